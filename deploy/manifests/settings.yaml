# The environment of every pod. Credentials belong in the Secret clusterbvar-s3, not here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: clusterbvar-settings
data:
  HOME: /tmp
  USER: clusterbvar
  NUMBA_CACHE_DIR: /store/.kernels # so that one pod compiles the kernels, and the others load them
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  MKL_NUM_THREADS: "1"
  DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
  DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/clusterbvar/tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /run/clusterbvar/tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /run/clusterbvar/tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /run/clusterbvar/tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /run/clusterbvar/tls/tls.key
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/clusterbvar/tls/tls.crt
  DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /run/clusterbvar/tls/tls.key
  DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT: 300s # pods start in any order
  DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES: "[]"
  DASK_DISTRIBUTED__WORKER__HTTP__ROUTES: "[]"
  DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE: "False"
  DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"

apiVersion: apps/v1
kind: Deployment
metadata:
  name: clusterbvar-workers
spec:
  replicas: 16 # one core each
  selector:
    matchLabels: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000 # this user or this group must be able to write the volume
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: clusterbvar
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          command: [dask, worker]
          args:
            - tls://clusterbvar-scheduler:8786
            - --nthreads=1
            - --memory-limit=2GiB
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          envFrom:
            - configMapRef: {name: clusterbvar-settings}
            - secretRef: {name: clusterbvar-s3, optional: true}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /run/clusterbvar/tls}
            - {name: store, mountPath: /store}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tls, secret: {secretName: clusterbvar-tls}}
        - {name: store, persistentVolumeClaim: {claimName: clusterbvar-store}}

# Left out of kustomization.yaml, so that deleting the sweep keeps its results.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: clusterbvar-store
spec:
  accessModes: [ReadWriteMany] # the driver and all workers write it
  resources:
    requests:
      storage: 50Gi

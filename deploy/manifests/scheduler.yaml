apiVersion: v1
kind: Service
metadata:
  name: clusterbvar-scheduler
spec:
  selector: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: scheduler}
  ports:
    - port: 8786
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: clusterbvar-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate} # never two schedulers behind one Service
  selector:
    matchLabels: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: clusterbvar
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          command: [dask, scheduler]
          args:
            - --protocol=tls
            - --host=0.0.0.0
            - --port=8786
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          envFrom:
            - configMapRef: {name: clusterbvar-settings}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /run/clusterbvar/tls}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tls, secret: {secretName: clusterbvar-tls}}

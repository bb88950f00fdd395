apiVersion: batch/v1
kind: Job
metadata:
  name: clusterbvar-driver
spec:
  backoffLimit: 6 # each new pod resumes the run
  podFailurePolicy:
    rules:
      - action: Ignore # eviction and pre-emption do not count
        onPodConditions: [{type: DisruptionTarget, status: "True"}]
      - action: FailJob # a failed fit, a bad job or bad data would fail again
        onExitCodes: {operator: In, values: [1, 2]}
  template:
    metadata:
      labels: {app.kubernetes.io/instance: clusterbvar, app.kubernetes.io/component: driver}
    spec:
      restartPolicy: Never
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
        - name: driver
          image: clusterbvar
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # This waits for the scheduler and a first worker, however late they are, and then runs the job.
          command: [python, -m, clusterbvar.cluster.kubernetes.driver]
          args:
            - /run/clusterbvar/job
            - --store=/store/results.zarr
            - --scheduler=tls://clusterbvar-scheduler:8786
          envFrom:
            - configMapRef: {name: clusterbvar-settings}
            - secretRef: {name: clusterbvar-s3, optional: true}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: tls, mountPath: /run/clusterbvar/tls}
            - {name: job, mountPath: /run/clusterbvar/job}
            - {name: store, mountPath: /store}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: tls, secret: {secretName: clusterbvar-tls}}
        - {name: job, configMap: {name: clusterbvar-job}}
        - {name: store, persistentVolumeClaim: {claimName: clusterbvar-store}}

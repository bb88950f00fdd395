# One sweep on Kubernetes, with no operator. docs/kubernetes.md gives the commands.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - network-policy.yaml
  - settings.yaml
  - scheduler.yaml
  - workers.yaml
  - driver.yaml
images:
  - name: clusterbvar
    newName: registry.example.org/clusterbvar # built from deploy/Dockerfile
    newTag: 0.2.0

# Whoever reaches a scheduler or a worker can run code there, so only the sweep's own pods may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: clusterbvar
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/instance: clusterbvar}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/instance: clusterbvar}

# The rights that a user of clusterbvar needs in the profile's namespace. The pods themselves need none.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: clusterbvar
rules:
  - {apiGroups: [batch], resources: [jobs], verbs: [create, get, list, watch, delete]}
  - {apiGroups: [kubernetes.dask.org], resources: [daskclusters], verbs: [create]}
  - {apiGroups: [networking.k8s.io], resources: [networkpolicies], verbs: [create]}
  - {apiGroups: [""], resources: [configmaps, secrets], verbs: [create]}
  - {apiGroups: [""], resources: [events, pods, pods/log, services], verbs: [get, list, watch]}
  - {apiGroups: [""], resources: [pods/portforward], verbs: [create, get]} # for `run --cluster` and `doctor`

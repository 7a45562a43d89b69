# Whoever reaches a Dask scheduler can run code. This admits only the namespace's own pods and the
# operator's; `kubectl port-forward`, which the driver uses, is not affected.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: symdist
  namespace: symdist
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: dask-operator

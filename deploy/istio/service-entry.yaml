# Apply this once for the whole mesh. It gives a name to the sidecar in each pod, which every pod
# reaches on its own loopback. With an entry in each namespace, Istio would find the host twice.
apiVersion: networking.istio.io/v1
kind: ServiceEntry
metadata: { name: postern-authz, namespace: istio-system }
spec:
  hosts: [postern-authz.local]
  exportTo: ["*"]
  resolution: STATIC
  endpoints: [{ address: 127.0.0.1 }]
  ports: [{ name: grpc, number: 9191, protocol: GRPC }]

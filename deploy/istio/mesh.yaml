# Merge this into your installation. It names the sidecar in each pod as an authorizer.
apiVersion: install.istio.io/v1alpha1
kind: IstioOperator
spec:
  meshConfig:
    pathNormalization: { normalization: MERGE_SLASHES }
    extensionProviders:
      - name: postern
        # Over gRPC the sidecar sees every header, and removes each x-postern-* that it did not set.
        envoyExtAuthzGrpc:
          # The host in service-entry.yaml, after that entry's namespace.
          service: istio-system/postern-authz.local
          port: 9191
          timeout: 2s
          failOpen: false
          statusOnError: "503"

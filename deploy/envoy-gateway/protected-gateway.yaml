# Protects every route of your Gateway `app`. Serve Postern itself from another Gateway. It needs the
# secret postern-sidecar and the config map `routes`. Let only the gateway reach your services.
apiVersion: v1
kind: Namespace
metadata:
  name: app
  labels:
    pod-security.kubernetes.io/enforce: restricted
    postern-sidecars: "true"
---
# A SecurityPolicy on a route or a listener replaces this one there, so repeat extAuth in it.
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: SecurityPolicy
metadata: { name: postern, namespace: app }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: app }
  extAuth:
    grpc:
      backendRefs: [{ name: postern-authz, port: 9191 }]
    timeout: 2s
    failOpen: false
    statusOnError: 503
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: ClientTrafficPolicy
metadata: { name: postern, namespace: app }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: app }
  path: { escapedSlashesAction: RejectRequest }
  headers:
    withUnderscoresAction: RejectRequest
    # The sidecar removes these too. This covers a route that has lost its extAuth.
    earlyRequestHeaders:
      removeOnMatch: [{ type: Prefix, value: x-postern- }]
---
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: BackendTrafficPolicy
metadata: { name: postern, namespace: app }
spec:
  targetRefs:
    - { group: gateway.networking.k8s.io, kind: Gateway, name: app }
  timeout:
    # A stream is checked once, when it starts, so it can outlast a revocation by this.
    http: { maxStreamDuration: 300s }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: postern-authz, namespace: app }
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: postern-authz }
  template:
    metadata:
      labels: { app: postern-authz, postern-sidecar: "true" }
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add variables named after Services, which can look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: authz
          image: postern:0.1.0
          args:
            - authz
            - --server=http://postern.postern.svc:8081
            - --routes=/etc/postern/routes.yaml
            - --admin-listen=0.0.0.0:9090
            - --listen=0.0.0.0:9191
            - --drain-delay=10s
          env:
            - name: POSTERN_TOKEN
              valueFrom:
                secretKeyRef: { name: postern-sidecar, key: token }
          ports:
            - { name: grpc, containerPort: 9191 }
            - { name: admin, containerPort: 9090 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 2
          volumeMounts:
            - { name: routes, mountPath: /etc/postern, readOnly: true }
          resources:
            requests: { cpu: 100m, memory: 256Mi }
            limits: { memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: routes, configMap: { name: routes } }
---
apiVersion: v1
kind: Service
metadata: { name: postern-authz, namespace: app }
spec:
  selector: { app: postern-authz }
  ports:
    - { name: grpc, port: 9191, appProtocol: kubernetes.io/h2c }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: postern-authz, namespace: app }
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: postern-authz }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: postern-authz, namespace: app }
spec:
  podSelector:
    matchLabels: { app: postern-authz }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: envoy-gateway-system }
      ports: [{ port: 9191 }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9090 }]

# Your service in Istio's sidecar mode, after mesh.yaml and service-entry.yaml. It needs the secret
# postern-sidecar and the config map `routes`. Copy it for each namespace that you protect.
apiVersion: v1
kind: Namespace
metadata:
  name: app
  labels:
    istio-injection: enabled
    postern-sidecars: "true"
---
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: { name: postern, namespace: app }
spec:
  selector:
    matchLabels: { app: app }
  action: CUSTOM
  provider: { name: postern }
  # Every request. One that skipped the sidecar would keep its forged headers, so make a path
  # public in routes.yaml, never here.
  rules: [{}]
---
apiVersion: security.istio.io/v1
kind: PeerAuthentication
metadata: { name: app, namespace: app }
spec:
  selector:
    matchLabels: { app: app }
  mtls: { mode: STRICT }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: app, namespace: app }
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app, postern-sidecar: "true" }
      annotations:
        proxy.istio.io/config: "{ holdApplicationUntilProxyStarts: true, terminationDrainDuration: 20s }"
        # The sidecar's health and metrics.
        traffic.sidecar.istio.io/excludeInboundPorts: "9090"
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
            - --drain-delay=15s
          env:
            - name: POSTERN_TOKEN
              valueFrom:
                secretKeyRef: { name: postern-sidecar, key: token }
          ports:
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
        # It listens on port 3000 of the pod's address, where Istio's proxy looks for it.
        - name: service
          image: your-service:1.0.0
          ports:
            - { name: http, containerPort: 3000 }
          lifecycle:
            # Time for the pod to be taken out of its Service.
            preStop: { sleep: { seconds: 10 } }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: routes, configMap: { name: routes } }
---
apiVersion: v1
kind: Service
metadata: { name: app, namespace: app }
spec:
  selector: { app: app }
  ports:
    - { name: http, port: 80, targetPort: 3000 }

# Your service, with Envoy and the sidecar in its pod. It needs the secret postern-sidecar, and the
# config maps `routes` (your routes.yaml) and `envoy` (deploy/envoy/sidecar.yaml).
apiVersion: v1
kind: Namespace
metadata:
  name: app
  labels:
    pod-security.kubernetes.io/enforce: restricted
    postern-sidecars: "true"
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
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise add variables named after Services, which can look like settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      # These two start before the service and stop after it, so its last requests are answered.
      initContainers:
        - name: authz
          image: postern:0.1.0
          restartPolicy: Always
          args:
            - authz
            - --server=http://postern.postern.svc:8081
            - --routes=/etc/postern/routes.yaml
            - --admin-listen=0.0.0.0:9090
            - --trusted-hops=2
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
        - name: envoy
          image: envoyproxy/envoy:distroless-v1.40.0
          restartPolicy: Always
          args: [-c, /etc/envoy/sidecar.yaml, --disable-hot-restart, --concurrency, "2"]
          ports:
            - { name: http, containerPort: 10000 }
          readinessProbe:
            tcpSocket: { port: http }
            periodSeconds: 2
          volumeMounts:
            - { name: envoy, mountPath: /etc/envoy, readOnly: true }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      containers:
        # It listens on 127.0.0.1:3000, so that nothing gets round Envoy.
        - name: service
          image: your-service:1.0.0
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
        - { name: envoy, configMap: { name: envoy } }
---
apiVersion: v1
kind: Service
metadata: { name: app, namespace: app }
spec:
  selector: { app: app }
  ports:
    - { name: http, port: 80, targetPort: 10000 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: app, namespace: app }
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app: app }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: app, namespace: app }
spec:
  podSelector:
    matchLabels: { app: app }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: ingress }
      ports: [{ port: 10000 }]
    - from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
      ports: [{ port: 9090 }]

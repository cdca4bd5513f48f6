# Add the middleware "postern" to each router, with `postern authz --http-listen 127.0.0.1:9192`.
# service.yaml is a whole example, which also lets pages on other origins call the service.
# Traefik cannot end a stream when access is taken away.
http:
  middlewares:
    postern:
      forwardAuth:
        address: http://127.0.0.1:9192/traefik
        # Or the client could choose the X-Forwarded-* headers that the rule is matched on.
        trustForwardHeader: false
        # Traefik drops the client's headers that match, and then copies the sidecar's.
        authResponseHeadersRegex: ^(X-Postern-.*|Authorization|Cookie)$

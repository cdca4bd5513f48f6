# Traefik 3.6 or later asks `postern authz --http-listen 127.0.0.1:9192` about each request, and passes
# the allowed ones to your service on 3000. Traefik cannot end a stream when access is taken away.
#
#   traefik --providers.file.filename=service.yaml --entrypoints.web.address=127.0.0.1:10000 \
#     --entrypoints.web.transport.respondingTimeouts.readTimeout=0 \
#     --entrypoints.web.http.encodeQuerySemicolons=true
#
# By default, Traefik would cut long uploads and gRPC streams after a minute, and turn a query's ; into &.
http:
  routers:
    # This router checks each request. The ones below it go by the header that the sidecar then sets.
    checked:
      rule: PathPrefix(`/`)
      middlewares: [postern-with-cors]
    preflight:
      parentRefs: [checked]
      priority: 4
      rule: Header(`X-Postern-Cors`, `preflight`)
      middlewares: [postern-preflight]
      service: postern
    grpc:
      parentRefs: [checked]
      priority: 3
      rule: HeaderRegexp(`Content-Type`, `^application/grpc($|[+;])`)
      service: service-grpc
    allowed-origin:
      parentRefs: [checked]
      priority: 2
      rule: Header(`X-Postern-Cors`, `allowed`)
      middlewares: [postern-cors]
      service: service
    service:
      parentRefs: [checked]
      priority: 1
      rule: PathPrefix(`/`)
      service: service

  middlewares:
    # Use this one only with the router "preflight". Without it, preflights would reach the service.
    postern-with-cors:
      forwardAuth:
        address: http://127.0.0.1:9192/v2/traefik
        # Or the client could choose the X-Forwarded-* headers that the rule is matched on.
        trustForwardHeader: false
        # Traefik drops the client's headers that match, and then copies the sidecar's.
        authResponseHeadersRegex: ^(X-Postern-.*|Authorization|Cookie)$
        maxResponseBodySize: 1048576
    postern-preflight:
      replacePath: { path: /v2/traefik/preflight }
    # It repeats any origin, because the sidecar has found this one among the server's --allowed-origins.
    postern-cors:
      headers:
        accessControlAllowOriginListRegex: [.+]
        accessControlAllowCredentials: true
        addVaryHeader: true
        customRequestHeaders: { X-Postern-Cors: "" }

  services:
    postern:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:9192" }]
    service:
      loadBalancer:
        servers: [{ url: "http://127.0.0.1:3000" }]
    service-grpc:
      loadBalancer:
        servers: [{ url: "h2c://127.0.0.1:3000" }]

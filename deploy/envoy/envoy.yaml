# Envoy on port 10000 asks the sidecar on 9191 about each request, and passes the allowed ones to
# your service on 3000. `postern dev` runs this file with only the ports changed.
static_resources:
  listeners:
    - name: ingress
      address:
        socket_address: { address: 127.0.0.1, port_value: 10000 }
      # Otherwise a second Envoy would share the port instead of failing.
      enable_reuse_port: false
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: ingress
                use_remote_address: true
                # The sidecar refuses ambiguous paths by itself. These make most of them plain first.
                normalize_path: true
                merge_slashes: true
                path_with_escaped_slashes_action: REJECT_REQUEST
                request_headers_timeout: 10s
                common_http_protocol_options:
                  headers_with_underscores_action: REJECT_REQUEST
                  # A stream is checked once, when it starts, so it can outlast a revocation by this.
                  max_stream_duration: 300s
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route: { cluster: service }
                http_filters:
                  # Preflights carry no credentials, so this comes first. It acts only on a virtual
                  # host that has a CORS policy.
                  - name: envoy.filters.http.cors
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.Cors
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      grpc_service:
                        envoy_grpc: { cluster_name: postern_authz }
                        # Room for a check that has to load its snapshot.
                        timeout: 2s
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      validate_mutations: true
                      clear_route_cache: false
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: postern_authz
      connect_timeout: 1s
      # Envoy's default of 1,024 checks at once is shared by all tenants, and one tenant's cache misses
      # could use it up. The sidecar has a limit of its own, which it shares out fairly.
      circuit_breakers:
        thresholds:
          - { max_requests: 65536, max_pending_requests: 65536 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options: {}
      load_assignment:
        cluster_name: postern_authz
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 9191 }

    - name: service
      connect_timeout: 1s
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 3000 }

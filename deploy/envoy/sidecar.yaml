# Envoy in a pod, beside one service. It takes the pod's traffic on 10000, asks the sidecar on
# 127.0.0.1:9191, and passes what is allowed to the service, which listens on 127.0.0.1:3000 only.
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 20000

static_resources:
  listeners:
    - name: inbound
      address:
        socket_address: { address: 0.0.0.0, port_value: 10000 }
      per_connection_buffer_limit_bytes: 32768
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: inbound
                use_remote_address: true
                # One proxy in front has ended TLS, and its X-Forwarded-Proto is believed. Give
                # `postern authz` a --trusted-hops of one more than this.
                xff_num_trusted_hops: 1
                normalize_path: true
                merge_slashes: true
                # The sidecar refuses %2F, except on a rule that allows it.
                path_with_escaped_slashes_action: KEEP_UNCHANGED
                request_headers_timeout: 10s
                # A request may last for any time, as long as it is not silent for this long.
                stream_idle_timeout: 3600s
                upgrade_configs: [{ upgrade_type: websocket }]
                common_http_protocol_options:
                  headers_with_underscores_action: REJECT_REQUEST
                  idle_timeout: 600s
                http2_protocol_options: { max_concurrent_streams: 100 }
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      routes:
                        # A gRPC stream may be open for any time before the service first answers.
                        - match: { prefix: /, grpc: {} }
                          route: { cluster: service_grpc, timeout: 0s }
                        - match: { prefix: / }
                          route:
                            cluster: service
                            # The response may take any time, but must begin within the time for one try.
                            timeout: 0s
                            retry_policy: { num_retries: 0, per_try_timeout: 60s }
                http_filters:
                  # The sidecar handles CORS for the server's --allowed-origins. This filter acts only
                  # on a virtual host to which you give a CORS policy for further origins.
                  - name: envoy.filters.http.cors
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.Cors
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      grpc_service:
                        envoy_grpc: { cluster_name: postern_authz }
                        timeout: 2s
                      failure_mode_allow: false
                      status_on_error: { code: ServiceUnavailable }
                      validate_mutations: true
                      clear_route_cache: false
                  # The next two filters let the sidecar end a stream when its access is taken away.
                  # Envoy skips both for an ordinary request. The first takes the requests that the
                  # check has marked as streams, such as WebSockets and gRPC calls.
                  - name: postern.stream_requests
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.common.matching.v3.ExtensionWithMatcher
                      xds_matcher:
                        matcher_list:
                          matchers:
                            - predicate:
                                not_matcher:
                                  single_predicate:
                                    input: &ticket
                                      name: ticket
                                      typed_config:
                                        "@type": type.googleapis.com/envoy.extensions.matching.common_inputs.network.v3.DynamicMetadataInput
                                        filter: envoy.filters.http.ext_authz
                                        path: [{ key: postern_ticket }]
                                    custom_match:
                                      name: stream
                                      typed_config:
                                        "@type": type.googleapis.com/envoy.extensions.matching.input_matchers.metadata.v3.Metadata
                                        value: { string_match: { prefix: stream } }
                              on_match: &skip
                                action:
                                  name: skip
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.filters.common.matcher.action.v3.SkipFilter
                      extension_config:
                        name: envoy.filters.http.ext_proc
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor
                          grpc_service: { envoy_grpc: { cluster_name: postern_streams } }
                          # Waiting for trailers keeps the call to the sidecar open. No body goes there.
                          processing_mode:
                            request_header_mode: SEND
                            response_header_mode: SKIP
                            response_trailer_mode: SEND
                          metadata_options: &with_ticket
                            forwarding_namespaces: { untyped: [envoy.filters.http.ext_authz] }
                          forward_rules: &no_headers
                            allowed_headers: { patterns: [{ exact: ":status" }] }
                          message_timeout: 2s
                          status_on_error: { code: ServiceUnavailable }
                  # The second takes any other request whose response turns out to be an event stream.
                  - name: postern.stream_responses
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.common.matching.v3.ExtensionWithMatcher
                      xds_matcher:
                        matcher_list:
                          matchers:
                            - predicate:
                                not_matcher:
                                  single_predicate:
                                    input: *ticket
                                    custom_match:
                                      name: request
                                      typed_config:
                                        "@type": type.googleapis.com/envoy.extensions.matching.input_matchers.metadata.v3.Metadata
                                        value: { string_match: { prefix: request } }
                              on_match: *skip
                            - predicate:
                                not_matcher:
                                  single_predicate:
                                    input:
                                      name: content-type
                                      typed_config:
                                        "@type": type.googleapis.com/envoy.type.matcher.v3.HttpResponseHeaderMatchInput
                                        header_name: content-type
                                    value_match:
                                      safe_regex:
                                        google_re2: {}
                                        regex: (?i)(text/event-stream|application/(x-ndjson|jsonl|json-seq)|multipart/(mixed|x-mixed-replace)).*
                              on_match: *skip
                      extension_config:
                        name: envoy.filters.http.ext_proc
                        typed_config:
                          "@type": type.googleapis.com/envoy.extensions.filters.http.ext_proc.v3.ExternalProcessor
                          grpc_service: { envoy_grpc: { cluster_name: postern_streams } }
                          processing_mode:
                            request_header_mode: SKIP
                            response_header_mode: SEND
                            response_trailer_mode: SEND
                          metadata_options: *with_ticket
                          forward_rules: *no_headers
                          message_timeout: 2s
                          status_on_error: { code: ServiceUnavailable }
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

    # The same sidecar again, on connections of their own that hold one idle call for each stream.
    - name: postern_streams
      connect_timeout: 1s
      circuit_breakers:
        thresholds:
          - { max_requests: 1000000, max_pending_requests: 65536 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options:
              # A frozen sidecar ends nothing, so Envoy ends its streams when it misses a ping. Keep
              # the sum of these two under 60% of the server's --lease.
              connection_keepalive: { interval: 0.5s, timeout: 2s }
      load_assignment:
        cluster_name: postern_streams
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 9191 }

    - name: service
      connect_timeout: 1s
      # Each open stream holds a connection or a request, and Envoy's default allows only 1,024.
      circuit_breakers:
        thresholds:
          - { max_connections: 65536, max_requests: 65536, max_pending_requests: 65536 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http_protocol_options: {}
          # Many servers close an idle connection after a few seconds, so let go of it first.
          common_http_protocol_options: { idle_timeout: 1s }
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 3000 }

    # The same service again, over HTTP/2 without TLS.
    - name: service_grpc
      connect_timeout: 1s
      circuit_breakers:
        thresholds:
          - { max_connections: 65536, max_requests: 65536, max_pending_requests: 65536 }
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options: {}
      load_assignment:
        cluster_name: service_grpc
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 3000 }

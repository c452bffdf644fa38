layered_runtime:
  layers:
    - name: static
      static_layer:
        re2.max_program_size.error_level: 10000
static_resources:
  listeners:
    - address:
        socket_address:
          address: 127.0.0.1
          port_value: 8080
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: gateway
                use_remote_address: true
                generate_request_id: false
                route_config:
                  virtual_hosts:
                    - name: all
                      domains:
                        - "*"
                      routes:
                        - match:
                            path_separated_prefix: /corsway/plain
                            headers: []
                          route:
                            cluster: plain
                            timeout: 0s
                        - match:
                            path_separated_prefix: /corsway/empty
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match: []
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/empty
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match: []
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/bare
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/bare
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/lists
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?|https://other[.]corsway[.]test(:443)?)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/lists
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?|https://other[.]corsway[.]test(:443)?)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/lists-credentials
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?|https://other[.]corsway[.]test(:443)?)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/lists-credentials
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?|https://other[.]corsway[.]test(:443)?)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/credentials-false
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              allow_credentials: false
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/credentials-false
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              allow_credentials: false
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/stars
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: "*"
                              allow_headers: "*"
                              expose_headers: "*"
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/stars
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: "*"
                              allow_headers: "*"
                              expose_headers: "*"
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/stars-credentials
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: "*"
                              allow_headers: "*"
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/stars-credentials
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: "*"
                              allow_headers: "*"
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/star-origin
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/star-origin
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/star-origin-credentials
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/star-origin-credentials
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(null|[a-z][a-z0-9+.-]*://[a-z0-9._:-]+)$
                              allow_methods: PUT, DELETE
                              allow_headers: X-One, x-two, Content-Type, Authorization
                              expose_headers: X-Echo-Id, x-echo-extra
                              max_age: "600"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/star-lists
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: "*"
                              allow_headers: "*"
                              expose_headers: "*"
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/star-lists
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: "*"
                              allow_headers: "*"
                              expose_headers: "*"
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/star-lists-credentials
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: "*"
                              allow_headers: "*"
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/star-lists-credentials
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: "*"
                              allow_headers: "*"
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/star-among-exposed
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              expose_headers: X-Echo-Id
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/star-among-exposed
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              expose_headers: X-Echo-Id
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/all-methods
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE, PATCH
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/all-methods
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: GET, HEAD, POST, PUT, DELETE, CONNECT, OPTIONS, TRACE, PATCH
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/subdomains
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*[.]app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/subdomains
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*[.]app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/subdomains-credentials
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*[.]app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/subdomains-credentials
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*[.]app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              allow_credentials: true
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/any-host
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/any-host
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://[a-z0-9-]+([.][a-z0-9-]+)*(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/ports
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test:8443|http://plain[.]corsway[.]test(:80)?|https://written[.]corsway[.]test(:443)?|http://written[.]corsway[.]test(:80)?|https://[a-z0-9-]+([.][a-z0-9-]+)*[.]wild[.]corsway[.]test:8443|https://[a-z0-9-]+([.][a-z0-9-]+)*[.]default[.]corsway[.]test(:443)?|http://[a-z0-9-]+([.][a-z0-9-]+)*:3000)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/ports
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test:8443|http://plain[.]corsway[.]test(:80)?|https://written[.]corsway[.]test(:443)?|http://written[.]corsway[.]test(:80)?|https://[a-z0-9-]+([.][a-z0-9-]+)*[.]wild[.]corsway[.]test:8443|https://[a-z0-9-]+([.][a-z0-9-]+)*[.]default[.]corsway[.]test(:443)?|http://[a-z0-9-]+([.][a-z0-9-]+)*:3000)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/addresses
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(http://127[.]0[.]0[.]1:5173|http://localhost:5173)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/addresses
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(http://127[.]0[.]0[.]1:5173|http://localhost:5173)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/upper-case
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://upper[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/upper-case
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://upper[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/many-origins
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://site-1[.]corsway[.]test(:443)?|https://site-2[.]corsway[.]test(:443)?|https://site-3[.]corsway[.]test(:443)?|https://site-4[.]corsway[.]test(:443)?|https://site-5[.]corsway[.]test(:443)?|https://site-6[.]corsway[.]test(:443)?|https://site-7[.]corsway[.]test(:443)?|https://site-8[.]corsway[.]test(:443)?|https://site-9[.]corsway[.]test(:443)?|https://site-10[.]corsway[.]test(:443)?|https://site-11[.]corsway[.]test(:443)?|https://site-12[.]corsway[.]test(:443)?|https://site-13[.]corsway[.]test(:443)?|https://site-14[.]corsway[.]test(:443)?|https://site-15[.]corsway[.]test(:443)?|https://site-16[.]corsway[.]test(:443)?|https://site-17[.]corsway[.]test(:443)?|https://site-18[.]corsway[.]test(:443)?|https://site-19[.]corsway[.]test(:443)?|https://site-20[.]corsway[.]test(:443)?|https://site-21[.]corsway[.]test(:443)?|https://site-22[.]corsway[.]test(:443)?|https://site-23[.]corsway[.]test(:443)?|https://site-24[.]corsway[.]test(:443)?|https://site-25[.]corsway[.]test(:443)?|https://site-26[.]corsway[.]test(:443)?|https://site-27[.]corsway[.]test(:443)?|https://site-28[.]corsway[.]test(:443)?|https://site-29[.]corsway[.]test(:443)?|https://site-30[.]corsway[.]test(:443)?|https://site-31[.]corsway[.]test(:443)?|https://site-32[.]corsway[.]test(:443)?|https://site-33[.]corsway[.]test(:443)?|https://site-34[.]corsway[.]test(:443)?|https://site-35[.]corsway[.]test(:443)?|https://site-36[.]corsway[.]test(:443)?|https://site-37[.]corsway[.]test(:443)?|https://site-38[.]corsway[.]test(:443)?|https://site-39[.]corsway[.]test(:443)?|https://site-40[.]corsway[.]test(:443)?|https://site-41[.]corsway[.]test(:443)?|https://site-42[.]corsway[.]test(:443)?|https://site-43[.]corsway[.]test(:443)?|https://site-44[.]corsway[.]test(:443)?|https://site-45[.]corsway[.]test(:443)?|https://site-46[.]corsway[.]test(:443)?|https://site-47[.]corsway[.]test(:443)?|https://site-48[.]corsway[.]test(:443)?|https://site-49[.]corsway[.]test(:443)?|https://site-50[.]corsway[.]test(:443)?|https://site-51[.]corsway[.]test(:443)?|https://site-52[.]corsway[.]test(:443)?|https://site-53[.]corsway[.]test(:443)?|https://site-54[.]corsway[.]test(:443)?|https://site-55[.]corsway[.]test(:443)?|https://site-56[.]corsway[.]test(:443)?|https://site-57[.]corsway[.]test(:443)?|https://site-58[.]corsway[.]test(:443)?|https://site-59[.]corsway[.]test(:443)?|https://site-60[.]corsway[.]test(:443)?|https://site-61[.]corsway[.]test(:443)?|https://site-62[.]corsway[.]test(:443)?|https://site-63[.]corsway[.]test(:443)?|https://site-64[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/many-origins
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://site-1[.]corsway[.]test(:443)?|https://site-2[.]corsway[.]test(:443)?|https://site-3[.]corsway[.]test(:443)?|https://site-4[.]corsway[.]test(:443)?|https://site-5[.]corsway[.]test(:443)?|https://site-6[.]corsway[.]test(:443)?|https://site-7[.]corsway[.]test(:443)?|https://site-8[.]corsway[.]test(:443)?|https://site-9[.]corsway[.]test(:443)?|https://site-10[.]corsway[.]test(:443)?|https://site-11[.]corsway[.]test(:443)?|https://site-12[.]corsway[.]test(:443)?|https://site-13[.]corsway[.]test(:443)?|https://site-14[.]corsway[.]test(:443)?|https://site-15[.]corsway[.]test(:443)?|https://site-16[.]corsway[.]test(:443)?|https://site-17[.]corsway[.]test(:443)?|https://site-18[.]corsway[.]test(:443)?|https://site-19[.]corsway[.]test(:443)?|https://site-20[.]corsway[.]test(:443)?|https://site-21[.]corsway[.]test(:443)?|https://site-22[.]corsway[.]test(:443)?|https://site-23[.]corsway[.]test(:443)?|https://site-24[.]corsway[.]test(:443)?|https://site-25[.]corsway[.]test(:443)?|https://site-26[.]corsway[.]test(:443)?|https://site-27[.]corsway[.]test(:443)?|https://site-28[.]corsway[.]test(:443)?|https://site-29[.]corsway[.]test(:443)?|https://site-30[.]corsway[.]test(:443)?|https://site-31[.]corsway[.]test(:443)?|https://site-32[.]corsway[.]test(:443)?|https://site-33[.]corsway[.]test(:443)?|https://site-34[.]corsway[.]test(:443)?|https://site-35[.]corsway[.]test(:443)?|https://site-36[.]corsway[.]test(:443)?|https://site-37[.]corsway[.]test(:443)?|https://site-38[.]corsway[.]test(:443)?|https://site-39[.]corsway[.]test(:443)?|https://site-40[.]corsway[.]test(:443)?|https://site-41[.]corsway[.]test(:443)?|https://site-42[.]corsway[.]test(:443)?|https://site-43[.]corsway[.]test(:443)?|https://site-44[.]corsway[.]test(:443)?|https://site-45[.]corsway[.]test(:443)?|https://site-46[.]corsway[.]test(:443)?|https://site-47[.]corsway[.]test(:443)?|https://site-48[.]corsway[.]test(:443)?|https://site-49[.]corsway[.]test(:443)?|https://site-50[.]corsway[.]test(:443)?|https://site-51[.]corsway[.]test(:443)?|https://site-52[.]corsway[.]test(:443)?|https://site-53[.]corsway[.]test(:443)?|https://site-54[.]corsway[.]test(:443)?|https://site-55[.]corsway[.]test(:443)?|https://site-56[.]corsway[.]test(:443)?|https://site-57[.]corsway[.]test(:443)?|https://site-58[.]corsway[.]test(:443)?|https://site-59[.]corsway[.]test(:443)?|https://site-60[.]corsway[.]test(:443)?|https://site-61[.]corsway[.]test(:443)?|https://site-62[.]corsway[.]test(:443)?|https://site-63[.]corsway[.]test(:443)?|https://site-64[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/max-age-least
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "1"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/max-age-least
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "1"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/max-age-most
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "2147483647"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/max-age-most
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "2147483647"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/method-match
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/method-match
                            headers:
                              - name: :method
                                string_match:
                                  exact: PUT
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/header-match
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              allow_headers: X-One
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/header-match
                            headers:
                              - name: X-One
                                string_match:
                                  exact: "1"
                          route:
                            cluster: guarded
                            timeout: 0s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              allow_headers: X-One
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/redirect
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/redirect
                            headers: []
                          redirect:
                            path_redirect: /corsway/lists
                            response_code: FOUND
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/no-backend
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/no-backend
                            headers: []
                          direct_response:
                            status: 500
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                        - match:
                            path_separated_prefix: /corsway/time-out
                            headers:
                              - name: :method
                                string_match:
                                  exact: OPTIONS
                              - name: origin
                                present_match: true
                              - name: access-control-request-method
                                present_match: true
                          route:
                            cluster: guarded
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                            envoy.filters.http.header_mutation:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutationPerRoute
                              mutations:
                                response_mutations:
                                  - append:
                                      header:
                                        key: vary
                                        value: Origin, Access-Control-Request-Method, Access-Control-Request-Headers
                        - match:
                            path_separated_prefix: /corsway/time-out
                            headers: []
                          route:
                            cluster: guarded
                            timeout: 0.5s
                          typed_per_filter_config:
                            envoy.filters.http.cors:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.CorsPolicy
                              allow_origin_string_match:
                                - safe_regex:
                                    regex: ^(https://app[.]corsway[.]test(:443)?)$
                              allow_methods: PUT
                              max_age: "5"
                              forward_not_matching_preflights: false
                          response_headers_to_add:
                            - header:
                                key: vary
                                value: Origin
                http_filters:
                  - name: envoy.filters.http.header_mutation
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                  - name: envoy.filters.http.cors
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.cors.v3.Cors
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                      dynamic_stats: false
                      suppress_envoy_headers: true
  clusters:
    - name: plain
      load_assignment:
        cluster_name: plain
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: 127.0.0.1
                      port_value: 8081
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http_protocol_options: {}
          http_filters:
            - name: envoy.filters.http.upstream_codec
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.http.upstream_codec.v3.UpstreamCodec
    - name: guarded
      load_assignment:
        cluster_name: guarded
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: 127.0.0.1
                      port_value: 8081
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http_protocol_options: {}
          http_filters:
            - name: envoy.filters.http.header_mutation
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                mutations:
                  response_mutations:
                    - remove: access-control-allow-origin
                    - remove: access-control-allow-credentials
                    - remove: access-control-allow-methods
                    - remove: access-control-allow-headers
                    - remove: access-control-expose-headers
                    - remove: access-control-max-age
            - name: envoy.filters.http.upstream_codec
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.http.upstream_codec.v3.UpstreamCodec

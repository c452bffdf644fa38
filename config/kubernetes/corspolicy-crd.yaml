# Generated from src/resources by "npm run generate".
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: corspolicies.gateway.corsway.dev
  labels:
    gateway.networking.k8s.io/policy: Inherited
spec:
  group: gateway.corsway.dev
  names:
    kind: CORSPolicy
    plural: corspolicies
    singular: corspolicy
    categories:
      - gateway-api
  scope: Namespaced
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      schema:
        openAPIV3Schema:
          description: A CORS policy, attached in its namespace by its targetRefs, or by a rule's ExtensionRef filter.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                allowOrigins:
                  description: Origins such as https://app.example or https://*.app.example, or * alone.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    pattern: ^(\*|https?:\/\/(\*|(\*\.)?[a-zA-Z0-9-]+(\.[a-zA-Z0-9-]+)*)(:[0-9]{1,5})?)$
                    maxLength: 253
                  x-kubernetes-list-type: set
                  x-kubernetes-validations:
                    - rule: size(self) < 2 || !('*' in self)
                      message: '"*" cannot be combined with other entries'
                allowMethods:
                  description: Methods besides GET, HEAD and POST, or * alone.
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    pattern: ^[A-Za-z0-9!#$%&'*+\-.^_`|~]+$
                    not:
                      allOf:
                        - pattern: ^([Dd][Ee][Ll][Ee][Tt][Ee]|[Gg][Ee][Tt]|[Hh][Ee][Aa][Dd]|[Oo][Pp][Tt][Ii][Oo][Nn][Ss]|[Pp][Oo][Ss][Tt]|[Pp][Uu][Tt])$
                        - pattern: "[a-z]"
                  x-kubernetes-list-type: set
                  x-kubernetes-validations:
                    - rule: size(self) < 2 || !('*' in self)
                      message: '"*" cannot be combined with other entries'
                allowHeaders:
                  description: Request headers, or * alone.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    pattern: ^[A-Za-z0-9!#$%&'*+\-.^_`|~]+$
                    maxLength: 256
                  x-kubernetes-list-type: set
                  x-kubernetes-validations:
                    - rule: size(self) < 2 || !('*' in self)
                      message: '"*" cannot be combined with other entries'
                exposeHeaders:
                  description: Response headers that a page may read, or *.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    pattern: ^[A-Za-z0-9!#$%&'*+\-.^_`|~]+$
                    maxLength: 256
                  x-kubernetes-list-type: set
                allowCredentials:
                  description: Let a page read the response to a request that carried cookies.
                  type: boolean
                maxAge:
                  default: 5
                  description: Seconds for which a browser may reuse a preflight's answer.
                  type: integer
                  minimum: 1
                  maximum: 2147483647
                allowOriginPatterns:
                  description: Origins such as https://pr-*.app.example, http://localhost:* or capacitor://localhost.
                  maxItems: 1024
                  type: array
                  items:
                    type: string
                    pattern: "^\\*$|^([a-zA-Z][a-zA-Z\\d+.-]*):\\/\\/([\\w*-]+(?:\\.[\\w*-]+)*|\\[[\\da-fA-F:.]+\\])(?::(\\*|\\[\\*\\]|\\d{1,5}|\\[ *\\d{1,5}(?: *, *\\d{1,5})* *\\]))?$"
                    maxLength: 320
                    not:
                      pattern: \*\*|(\*[^.:*]*){4}|:(0{1,5}|6553[6-9]|655[4-9]\d|65[6-9]\d\d|6[6-9]\d{3}|[7-9]\d{4})$|:\[([\d ]*,)* *(0{1,5}|6553[6-9]|655[4-9]\d|65[6-9]\d\d|6[6-9]\d{3}|[7-9]\d{4}) *[,\]]
                  x-kubernetes-list-type: set
                allowOriginExpressions:
                  description: RE2 expressions, each of which must match the whole of an origin.
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                    x-kubernetes-validations:
                      - rule: self.matches(r'[^ -~]|\\x\{|\\[pP]|[)E]\{[0-9]|\{[0-9,]*[0-9]{3}') || ''.find(r'\z.|' + self) == ''
                        message: must be RE2
                  x-kubernetes-list-type: set
                allowNullOrigin:
                  description: 'Allow "Origin: null", which any site can send.'
                  type: boolean
                allowPrivateNetwork:
                  description: Grant Access-Control-Request-Private-Network.
                  type: boolean
                enforce:
                  description: Answer 403 to a refused origin, and forward nothing.
                  type: boolean
                allowTiming:
                  description: Send Timing-Allow-Origin to an allowed origin.
                  type: boolean
                reportOnly:
                  description: Decide, log and count, and change nothing.
                  type: boolean
                targetRefs:
                  description: In its namespace. It is the default for whatever under these has no policy of its own.
                  minItems: 1
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                        enum:
                          - gateway.networking.k8s.io
                        maxLength: 253
                      kind:
                        type: string
                        enum:
                          - Gateway
                          - ListenerSet
                          - HTTPRoute
                        maxLength: 253
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                      sectionName:
                        description: A listener, or a named rule.
                        type: string
                        pattern: ^(?:[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*)$
                        maxLength: 253
                    required:
                      - group
                      - kind
                      - name
                  x-kubernetes-validations:
                    - rule: "self.all(a, self.exists_one(b, a.kind == b.kind && a.name == b.name && (has(a.sectionName) ? has(b.sectionName) && a.sectionName == b.sectionName : !has(b.sectionName))))"
                      message: a target is listed twice
            status:
              type: object
              properties:
                ancestors:
                  type: array
                  maxItems: 16
                  items:
                    type: object
                    required:
                      - ancestorRef
                      - controllerName
                      - conditions
                    properties:
                      ancestorRef:
                        type: object
                        required:
                          - name
                        properties:
                          group:
                            type: string
                          kind:
                            type: string
                          namespace:
                            type: string
                          name:
                            type: string
                          sectionName:
                            type: string
                          port:
                            type: integer
                      controllerName:
                        type: string
                      conditions:
                        type: array
                        maxItems: 8
                        items:
                          type: object
                          required:
                            - type
                            - status
                            - reason
                            - message
                            - lastTransitionTime
                          properties:
                            type:
                              type: string
                            status:
                              type: string
                            reason:
                              type: string
                            message:
                              type: string
                            lastTransitionTime:
                              type: string
                            observedGeneration:
                              type: integer

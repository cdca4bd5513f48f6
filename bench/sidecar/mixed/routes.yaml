version: 1
routes:
  - path: /orgs/{org}/artifacts
    methods: [GET]
    action: artifact:read
  - path: /orgs/{org}/artifacts
    methods: [PUT]
    action: artifact:write

version: 1
routes:
  - path: /orgs/{org}/artifacts
    methods: [GET]
    action: artifact:read
    assertion: https://service.example

# The first rule that matches decides, and a request that matches none is denied.
version: 1
routes:
  - path: /health
    methods: [GET]
    access: public

  - path: /orgs/{org}/notes
    methods: [GET]
    action: artifact:read
    assertion: urn:example:notes

  - path: /orgs/{org}/notes
    methods: [POST]
    action: artifact:write
    assertion: urn:example:notes

# The demo service's rules. The first rule that matches decides, and no match denies.
version: 1
routes:
  - path: /public/*
    methods: [GET]
    access: public

  - path: /
    methods: [GET]
    access: session

  - path: /me
    methods: [GET]
    access: session
    principals: [user, impersonation, acting_parent, api_key, service]

  - path: /vault
    methods: [GET]
    step_up: { within: 5m }

  - path: /orgs/{org}/artifacts
    methods: [GET]
    action: artifact:read
    audience: urn:postern:demo

  - path: /orgs/{org}/artifacts
    methods: [POST]
    action: artifact:write
    audience: urn:postern:demo

  - path: /orgs/{org}/members
    methods: [POST]
    action: user:add

  - path: /orgs/{org}/billing
    methods: [POST]
    action: billing:manage

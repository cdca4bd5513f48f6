# yaml-language-server: $schema=node_modules/postern/docs/reference/routes.schema.json
version: 1
routes:
  # The service is told the offices in which the caller may read invoices.
  - path: /invoices
    methods: [GET]
    action: invoice:read
    org: any
  - path: /offices/{org}/invoices
    methods: [POST]
    action: invoice:write
  # Approvals are a paid feature, which a new customer has during the trial.
  - grpc: ledgerly.v1.ApprovalService/ApproveInvoice
    action: invoice:approve
    org: header.ledgerly-office
    tier: pro

# yaml-language-server: $schema=node_modules/postern/docs/reference/postern.schema.json
version: 1
product:
  name: Ledgerly
  logo: logo.png
  color: "#0b7a5c"
  home: http://localhost:5173
  support: help@ledgerly.example
modules: []
sign_up: invitation
tenant_creation: management
tiers: [free, pro, enterprise]
trial: { tier: pro, days: 14 }
actions:
  invoice:read: Read invoices
  invoice:write: Write invoices
  invoice:approve: Approve invoices
roles:
  accountant:
    actions: [invoice:read, invoice:write]
  approver:
    actions: [invoice:read, invoice:approve]
  office_admin:
    name: Office administrator
    actions: [invoice:read, user:add, user:edit, user:remove]
    assigns: [accountant, approver]
webhooks:
  backend:
    url: ${APP_URL}/hooks
    secret: ${HOOK_SECRET}
    events: [org.deleted]

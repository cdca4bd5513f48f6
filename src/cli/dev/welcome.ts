import type { Summary } from "./stack.ts";

const JSON_HEADER = "-H 'content-type: application/json'";
const OWN_ROLES =
  "For a user with one of your own roles, run: postern dev-user --role NAME\nA path that none of your route rules names is denied, so put one of your own in the request below.\n\n";
const BEARER = '-H "authorization: Bearer $TOKEN"';

/** What runs where, and three commands to paste. */
export function welcome(summary: Summary, hasDemoRules: boolean, hasConfig = false): string {
  const { api, envoy, pages, app, upstream, demoPassword } = summary;
  const credentials = JSON.stringify({ login: "analyst@acme.example", password: demoPassword });
  const sessions = `${api}/postern.session.v1.SessionService`;
  const path = hasDemoRules ? "/orgs/denver-is/artifacts" : "/";
  const request = envoy
    ? `curl -i ${envoy}${path} ${BEARER}`
    : `curl -i ${sessions}/GetCurrentSession ${BEARER} ${JSON_HEADER} -d '{}'`;
  const service = upstream
    ? `Your service, protected  ${app}, in front of ${upstream}`
    : `Envoy and demo service   ${app ?? "not running"}`;
  return `
Postern is running. Ctrl-C stops it.

  ${service}
  Sign-in and console      ${pages}
  API                      ${api}
  gRPC                     ${summary.grpc}
  Sidecar (ext_authz)      ${summary.authz}
  Mailbox                  ${summary.mailbox}
  Route rules              ${summary.routes}
  Database                 ${summary.database}
  Demo password            ${demoPassword}
  Management token         ${summary.managementToken}

In a browser, open ${app ?? pages} and sign in as owner@acme.example.

${hasConfig ? OWN_ROLES : ""}In another terminal: sign in, make a request, sign out. Then repeat the request, and it is denied.

TOKEN=$(curl -s ${api}/postern.identity.v1.IdentityService/SignIn ${JSON_HEADER} -d '${credentials}' | sed 's/.*"accessToken":"\\([^"]*\\)".*/\\1/')

${request}

curl ${sessions}/SignOut ${BEARER} ${JSON_HEADER} -d '{}'
`;
}

import type { Summary } from "./stack.ts";

const JSON_HEADER = "-H 'content-type: application/json'";
const BEARER = '-H "authorization: Bearer $TOKEN"';

/** What runs where, and three commands to paste. */
export function welcome(summary: Summary): string {
  const { api, envoy, demoPassword } = summary;
  const credentials = JSON.stringify({ login: "analyst@acme.example", password: demoPassword });
  const sessions = `${api}/postern.session.v1.SessionService`;
  const request = envoy
    ? `curl -i ${envoy}/orgs/denver-is/artifacts ${BEARER}`
    : `curl -i ${sessions}/GetCurrentSession ${BEARER} ${JSON_HEADER} -d '{}'`;
  return `
Postern is running. Ctrl-C stops it.

  Pages and API            ${api}
  gRPC                     ${summary.grpc}
  Sidecar (ext_authz)      ${summary.authz}
  Envoy and demo service   ${envoy ?? "not running"}
  Mailbox                  ${summary.mailbox}
  Route rules              ${summary.routes}
  Database                 ${summary.database}
  Demo password            ${demoPassword}

In a browser, open ${envoy ?? api} and sign in as owner@acme.example.

In another terminal: sign in, make a request, sign out. Then repeat the request, and it is denied.

TOKEN=$(curl -s ${api}/postern.identity.v1.IdentityService/SignIn ${JSON_HEADER} -d '${credentials}' | sed 's/.*"accessToken":"\\([^"]*\\)".*/\\1/')

${request}

curl ${sessions}/SignOut ${BEARER} ${JSON_HEADER} -d '{}'
`;
}

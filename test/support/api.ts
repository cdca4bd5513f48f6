import { Readable } from "node:stream";
import { ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { ErrorInfoSchema, ErrorReasonSchema } from "../../src/gen/postern/api/v1/error_pb.ts";
import { BINDINGS } from "../../src/server/api/services.ts";

/** Every RPC by its name, such as `api.signOut({})`, sent with these headers. */
export function connectTo(baseUrl, headers = {}, createTransport = createConnectTransport) {
  const withHeaders = (next) => (request) => {
    for (const [name, value] of Object.entries(headers)) request.header.set(name, value);
    return next(request);
  };
  const transport = createTransport({ baseUrl, httpVersion: "1.1", interceptors: [withHeaders] });
  const services = new Set(BINDINGS.map(({ method }) => method.parent));
  return Object.assign({}, ...[...services].map((service) => createClient(service, transport)));
}

/** The same for a server in this process. A streaming RPC takes one request here, and gives its one reply. */
export function connectToAll({ apiUrl, grpcUrl }, headers = {}) {
  const oneExchange = (method) => async (request) => {
    const sessionManager = new Http2SessionManager(grpcUrl);
    const transport = createConnectTransport({
      baseUrl: grpcUrl,
      httpVersion: "2",
      sessionManager,
    });
    const call = createClient(method.parent, transport)[method.localName];
    const replies = call(Readable.from([request]), { headers });
    return (await Array.fromAsync(replies).finally(() => sessionManager.abort()))[0];
  };
  const streaming = BINDINGS.filter(({ method }) => method.methodKind !== "unary");
  return {
    ...connectTo(apiUrl, headers),
    ...Object.fromEntries(streaming.map(({ method }) => [method.localName, oneExchange(method)])),
  };
}

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** The code, reason and details of a call that must fail. */
export async function refusal(call) {
  const error = await call.then(
    () => new Error("the call succeeded"),
    (thrown) => thrown,
  );
  if (!(error instanceof ConnectError)) throw error;
  const [info] = error.findDetails(ErrorInfoSchema);
  return {
    code: error.code,
    reason: ErrorReasonSchema.value[info?.reason ?? 0].localName,
    message: error.rawMessage,
    lastAttempt: info?.lastAttempt,
    fields: info?.violations.map(({ field }) => field),
    retryAfterSeconds: info?.retryAfter && Number(info.retryAfter.seconds),
  };
}

/** "OK", or the reason for which the call was refused. */
export function outcome(call) {
  return call.then(
    () => "OK",
    async () => (await refusal(call)).reason,
  );
}

/** How many of these calls had each outcome. */
export async function tally(calls) {
  const counts = {};
  for (const result of await Promise.all(calls.map(outcome)))
    counts[result] = (counts[result] ?? 0) + 1;
  return counts;
}

export const mask = (...paths) => ({ updateMask: { paths } });
export const duration = (ms) => ({ seconds: BigInt(ms / 1000) });
export const at = (ms) => ({ seconds: BigInt(Math.floor(ms / 1000)), nanos: (ms % 1000) * 1e6 });

/** Every item of a list, read in pages of `pageSize`. */
export async function everyPage(list, request, pageSize = 3, betweenPages = async () => {}) {
  const items = [];
  let pageToken = "";
  do {
    const page = await list({ ...request, pageSize, pageToken });
    items.push(...Object.values(page).find(Array.isArray));
    pageToken = page.nextPageToken;
    if (pageToken !== "") await betweenPages();
  } while (pageToken !== "");
  return items;
}

// Keeps notes for each org, in memory. Who may read or write them is decided by routes.yaml.
import { createServer } from "node:http";
import { createAssertionVerifier, IdentityError } from "postern/client";

const { HOST = "127.0.0.1", PORT = 3000, ISSUER = "http://127.0.0.1:8080", JWKS_URL } = process.env;
const MAX_NOTE_BYTES = 10_000;
const MAX_NOTES_PER_ORG = 1000;

const verify = createAssertionVerifier({
  issuer: ISSUER,
  audience: "urn:example:notes",
  jwksUrl: JWKS_URL,
});
const notesByOrg = new Map();

async function answer(request) {
  const [path] = request.url.split("?");
  if (path === "/health") return [200, { ok: true }];
  if (!/^\/orgs\/[^/]+\/notes$/.test(path)) return [404, { error: "There is no such path." }];

  // By the org's id, never by the slug in the path: two tenants can use the same slug.
  const { userId, orgId } = await verify(request.headers);
  if (!notesByOrg.has(orgId)) notesByOrg.set(orgId, []);
  const notes = notesByOrg.get(orgId);
  if (request.method !== "POST") return [200, { notes }];

  const text = await readText(request);
  if (text === undefined) return [413, { error: `A note may be ${MAX_NOTE_BYTES} bytes.` }];
  if (notes.length >= MAX_NOTES_PER_ORG)
    return [409, { error: `An org may have ${MAX_NOTES_PER_ORG} notes.` }];
  const note = { text, author: userId };
  notes.push(note);
  return [201, note];
}

/** Undefined if the body is too long. */
async function readText(request) {
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_NOTE_BYTES) chunks.push(chunk);
  }
  return size <= MAX_NOTE_BYTES ? Buffer.concat(chunks).toString() : undefined;
}

function refuse(error) {
  if (error instanceof IdentityError)
    return [error.reason === "KEYS_UNAVAILABLE" ? 503 : 401, { error: error.reason }];
  console.error(error);
  return [500, { error: "Something went wrong." }];
}

createServer(async (request, response) => {
  const [status, body] = await answer(request).catch(refuse);
  response.writeHead(status, { "content-type": "application/json" });
  response.end(`${JSON.stringify(body)}\n`);
}).listen(Number(PORT), HOST);

import { advanceRequests } from "../../src/server/compliance/requests/run-steps.ts";

/** Waits for the jobs, then does the steps that the clock has since made due. */
export async function settle(postern) {
  await postern.mailTo("");
  await postern.operate((call) => advanceRequests(call));
  await Promise.all(postern.server.platform.askingSteps.values());
  await postern.mailTo("");
}

export async function download(postern, user, { request: { id: privacyRequestId } }) {
  await settle(postern);
  const parts = [];
  for (let part = 0, count = 1; part < count; part += 1) {
    const { content, partCount } = await user.downloadExport({ privacyRequestId, part });
    parts.push(content);
    count = partCount;
  }
  return JSON.parse(Buffer.concat(parts).toString());
}

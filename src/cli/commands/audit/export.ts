import { randomUUID } from "node:crypto";
import { open, rename, rm, stat } from "node:fs/promises";
import { type Timestamp, timestampFromMs } from "@bufbuild/protobuf/wkt";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { Services } from "../../../client/services.ts";
import {
  AuditExportFormat,
  AuditExportFormatSchema,
} from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { enumOption } from "../../remote/enum-option.ts";
import { remoteCommand } from "../../remote/remote-command.ts";

interface Flags {
  readonly format?: string;
  readonly type?: string[];
  readonly typePrefix?: string;
  readonly actor?: string;
  readonly target?: string;
  readonly request?: string;
  readonly address?: string;
  readonly text?: string;
  readonly alertsOnly?: boolean;
  readonly since?: Timestamp;
  readonly until?: Timestamp;
}

const TIME = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/;

function parseTime(text: string): Timestamp {
  const day = TIME.exec(text)?.[1] ?? "";
  // Date reads 30 February as a day in March.
  if (Number.isNaN(Date.parse(text)) || !new Date(day).toJSON()?.startsWith(day))
    throw new InvalidArgumentError(
      "Write a day in UTC or a time, as 2030-01-31 or 2030-01-31T09:00Z.",
    );
  return timestampFromMs(Date.parse(text));
}

/** The file is for its owner alone, and takes its name only once it is whole. */
async function save(api: Services, path: string, flags: Flags): Promise<number> {
  const { format: name = /\.csv$/i.test(path) ? "csv" : "jsonl", type: types = [] } = flags;
  const format = name === "csv" ? AuditExportFormat.CSV : AuditExportFormat.JSONL;
  const { actor: actorId = "", target: targetId = "", request: requestId = "" } = flags;
  const { typePrefix = "", address = "", text = "", alertsOnly = false, since, until } = flags;
  const filter = {
    types,
    typePrefix,
    actorId,
    targetId,
    requestId,
    address,
    text,
    alertsOnly,
    since,
    until,
  };

  if ((await stat(path).catch(() => undefined))?.isFile() === false)
    throw new Error(`Cannot write ${path}: it is not a plain file.`);
  const draft = `${path}.${randomUUID()}.part`;
  const file = await open(draft, "ax", 0o600).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(`Cannot write ${path} (${code}).`);
  });
  try {
    let count = 0;
    let pageToken = "";
    do {
      const page = await api.audit.exportAuditEvents({ filter, format, pageToken });
      await file.appendFile(page.content);
      count += page.eventCount;
      pageToken = page.nextPageToken;
    } while (pageToken !== "");
    await file.close();
    await rename(draft, path);
    return count;
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}

export function exportCommand(): Command {
  return remoteCommand<Flags>(
    "export <file>",
    "save the tenant's events, newest first",
    [
      enumOption(
        "--format <format>",
        "csv for a .csv file, and otherwise jsonl, by default",
        AuditExportFormatSchema,
      ),
      new Option("--type <type>", "only this type; repeat it for several").argParser(
        (type, types: string[] = []) => [...types, type],
      ),
      new Option("--type-prefix <text>", "only types that start with this, such as role."),
      new Option("--actor <id>", "only what this user did"),
      new Option("--target <id>", "only what was done to this"),
      new Option("--request <id>", "only the events of this request"),
      new Option("--address <address>", "only from this network address"),
      new Option("--text <text>", "only with this in their details"),
      new Option("--alerts-only", "only alerts"),
      new Option("--since <time>", "at or after this day or time").argParser(parseTime),
      new Option("--until <time>", "before this day or time").argParser(parseTime),
    ],
    async (api, [path = ""], flags) => {
      const events = await save(api, path, flags);
      return { json: { file: path, events }, lines: [`Events saved to ${path}: ${events}.`] };
    },
  );
}

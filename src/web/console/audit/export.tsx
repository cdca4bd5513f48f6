import type { ReactNode } from "react";
import {
  AuditExportFormat,
  AuditService,
} from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { call } from "../../api.ts";
import { product } from "../../product.ts";
import { download } from "../../ui/download.ts";
import { Form, FormError, Select, type Values } from "../../ui/form.tsx";
import { counted } from "../../ui/words.ts";
import type { Filter } from "./filters.tsx";

/** The browser holds the whole file in memory. */
const MAX_EVENTS = 200_000;

const FORMATS = [
  ["csv", "CSV, for a spreadsheet"],
  ["jsonl", "JSON Lines, with proofs"],
] as const;

export function ExportEvents({ filter }: { filter: Filter }): ReactNode {
  async function save(values: Values): Promise<string> {
    const csv = values("format") === "csv";
    const format = csv ? AuditExportFormat.CSV : AuditExportFormat.JSONL;
    const parts: BlobPart[] = [];
    let count = 0;
    let pageToken = "";
    do {
      const page = await call(AuditService.method.exportAuditEvents, { filter, format, pageToken });
      parts.push(new Uint8Array(page.content));
      count += page.eventCount;
      pageToken = page.nextPageToken;
      if (count > MAX_EVENTS)
        throw new FormError(
          `Over 200,000 events match. Narrow the filters${product.name ? "" : ", or run postern audit export"}.`,
        );
    } while (pageToken !== "");
    const bytes = new Uint8Array(await new Blob(parts).arrayBuffer());
    download(`audit.${values("format")}`, csv ? "text/csv" : "application/jsonl", bytes);
    return `Exported ${counted(count, "event")}.`;
  }
  return (
    <Form submit="Export" secondary onSubmit={save}>
      <Select label="Format" name="format" options={FORMATS} />
    </Form>
  );
}

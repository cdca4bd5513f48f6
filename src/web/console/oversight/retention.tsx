import { durationMs } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import {
  type RetentionRun,
  RetentionRunState,
  RetentionRunStateSchema,
  RetentionService,
} from "../../../gen/postern/compliance/v1/retention_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Card, Page } from "../../ui/page.tsx";
import { Badge, Notice, type Tone } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { DAY_MS, When } from "../../ui/time.tsx";
import { counted, inWords, labelOf } from "../../ui/words.ts";

const { method } = RetentionService;
const TONES: Partial<Record<RetentionRunState, Tone>> = {
  [RetentionRunState.DONE]: "good",
  [RetentionRunState.FAILED]: "danger",
  [RetentionRunState.INTERRUPTED]: "warning",
};

const lengthOf = (ms: number): string =>
  ms % DAY_MS === 0 ? counted(ms / DAY_MS, "day") : counted((24 * ms) / DAY_MS, "hour");

function countsOf({ counts }: RetentionRun): string {
  const some = Object.entries(counts).filter(([, count]) => count > 0);
  return (
    some.map(([name, count]) => `${inWords(name)}: ${count.toLocaleString()}`).join(", ") ||
    "Nothing"
  );
}

async function dryRun(rule: string): Promise<ReactNode> {
  const { run } = await call(method.dryRunRetentionRule, { rule });
  if (run?.state !== RetentionRunState.DONE) return <Notice tone="danger">{run?.error}</Notice>;
  return <p>A run now would remove this. {countsOf(run)}.</p>;
}

export default function Retention(): ReactNode {
  return (
    <Page
      title="Retention"
      intro="How long records are kept. The operator sets each period with a flag."
    >
      <Card title="Rules">
        <List
          label="Rules"
          method={method.listRetentionRules}
          rows={(page) => page.rules}
          empty="There are no rules."
          columns={{
            rule: ({ name, description }) => <Named name={inWords(name)} note={description} />,
            period: ({ period, flag }) => (
              <Named name={period && lengthOf(durationMs(period))} note={flag} />
            ),
            nextRun: ({ nextRunAt }) => <When at={nextRunAt} />,
            actions: ({ name }) => (
              <Action label="Dry run" title={`Dry run: ${inWords(name)}`} run={() => dryRun(name)}>
                This counts what the rule would remove, and removes nothing.
              </Action>
            ),
          }}
        />
      </Card>
      <Card title="Runs">
        <List
          label="Runs"
          method={method.listRetentionRuns}
          rows={(page) => page.runs}
          empty="No rule has run yet."
          columns={{
            rule: (run) => (
              <Named name={inWords(run.rule)} note={run.dryRun && "Dry run: nothing was removed"} />
            ),
            started: ({ startedAt }) => <When at={startedAt} />,
            state: ({ state }) => (
              <Badge tone={TONES[state] ?? "neutral"}>
                {labelOf(RetentionRunStateSchema, state)}
              </Badge>
            ),
            records: (run) => <Named name={countsOf(run)} note={run.error} />,
          }}
        />
      </Card>
    </Page>
  );
}

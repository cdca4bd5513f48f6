import type { Job } from "../platform/jobs/queue.ts";
import type { Chore } from "../platform/jobs/scheduler.ts";
import { HOUR, MINUTE } from "../platform/settings.ts";
import { detect } from "./breaches/detect.ts";
import { DETECTORS } from "./breaches/detectors.ts";
import { escalateBreaches } from "./breaches/escalate.ts";
import { mailSubjects } from "./breaches/notices.ts";
import { runDueRules } from "./retention/run-rule.ts";
import { surveyRoles } from "./retention/scrub.ts";

export const OVERSIGHT_JOBS: readonly Job<never>[] = [mailSubjects];

export const OVERSIGHT_CHORES: readonly Chore[] = [
  { everyMs: 5 * MINUTE, run: runDueRules },
  { everyMs: HOUR, run: surveyRoles },
  { everyMs: MINUTE, run: escalateBreaches },
  ...DETECTORS.map(
    (detector): Chore => ({
      name: "detectBreaches",
      everyMs: MINUTE,
      run: (call) => detect(call, detector),
    }),
  ),
];

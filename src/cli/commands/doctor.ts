import { Command, Option } from "commander";
import { addServeOptions, type ServeFlags } from "./serve.ts";

const LABELS = { ok: "ok  ", warn: "WARN", fail: "FAIL" };

export function doctorCommand(): Command {
  return addServeOptions(
    new Command("doctor").description(
      "check an installation, given the settings of serve. It changes nothing",
    ),
  )
    .addOption(new Option("--json", "print the findings as JSON"))
    .action(async ({ json, ...flags }: ServeFlags & { json?: boolean }) => {
      const { examine } = await import("../doctor/examine.ts");
      const findings = await examine(flags);
      const lines = findings.map(
        ({ status, check, message }) => `${LABELS[status]}  ${check}: ${message}`,
      );
      console.log(json ? JSON.stringify({ findings }) : lines.join("\n"));
      if (findings.some(({ status }) => status === "fail")) process.exitCode = 1;
    });
}

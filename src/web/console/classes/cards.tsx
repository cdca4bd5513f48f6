import type { MessageInitShape } from "@bufbuild/protobuf";
import { type ReactNode, useState } from "react";
import { failureOf } from "../../../client/errors.ts";
import {
  PinService,
  type PupilSelectionSchema,
} from "../../../gen/postern/identity/v1/pin_service_pb.ts";
import type { Class } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { download } from "../../ui/download.ts";
import { Choice, FormError, Select, type Values } from "../../ui/form.tsx";
import { Notice } from "../../ui/states.tsx";
import { counted } from "../../ui/words.ts";

const { method } = PinService;

type Selection = MessageInitShape<typeof PupilSelectionSchema>;

/** The countries whose printers hold US Letter. */
const usesLetterPaper = (): boolean => /-(?:US|CA|MX|PH|CL|CO)\b/.test(navigator.language);

/** Downloads the cards, and gives what there is to say about them. */
export async function printCards(
  pupils: Selection,
  name: string,
  letterPaper = usesLetterPaper(),
): Promise<ReactNode> {
  const { pdf, cardCount, leftOut, warnings } = await call(method.printLoginCards, {
    pupils,
    letterPaper,
  });
  const save = (): void => download(`Login cards - ${name}.pdf`, "application/pdf", pdf);
  save();
  return (
    <>
      <Notice tone="good">
        <span>
          Downloaded {counted(cardCount, "card")}. Print the file and then delete it, since it shows
          PINs.
        </span>
        <button type="button" onClick={save}>
          Download again
        </button>
      </Notice>
      {[...new Set(warnings)].map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      {leftOut.length > 0 && (
        <Notice tone="warning">
          <span>
            No card for <bdi>{leftOut.join(", ")}</bdi>. They keep the PIN that they have, which
            cannot be shown again.
          </span>
        </Notice>
      )}
    </>
  );
}

function CardChoices({ forEveryone }: { forEveryone: boolean }): ReactNode {
  const [everyone, setEveryone] = useState(forEveryone);
  return (
    <>
      <fieldset className="options">
        <legend>Print cards for</legend>
        <Choice
          type="radio"
          name="who"
          value="missing"
          checked={!everyone}
          onChange={() => setEveryone(false)}
          label="Pupils who need one"
        />
        <Choice
          type="radio"
          name="who"
          value="everyone"
          checked={everyone}
          onChange={() => setEveryone(true)}
          label="Everyone, with new PINs"
        />
      </fieldset>
      {everyone ? (
        <Notice tone="warning">
          This replaces every PIN in the class. Their old cards stop working, and they are signed
          out.
        </Notice>
      ) : (
        <Notice>
          Pupils with no PIN or a locked one get a new PIN. Those whose PIN you made in the last 10
          minutes get a card too.
        </Notice>
      )}
      <Select
        label="Paper"
        name="paper"
        defaultValue={usesLetterPaper() ? "letter" : "a4"}
        options={[
          ["a4", "A4"],
          ["letter", "US Letter"],
        ]}
      />
    </>
  );
}

export function PrintCards({
  of,
  forEveryone = false,
}: {
  of: Class;
  forEveryone?: boolean;
}): ReactNode {
  const pupils = { classId: of.id };
  async function run(values: Values): Promise<ReactNode> {
    await call(method.issuePins, { pupils, onlyMissing: values("who") !== "everyone" });
    return printCards(pupils, of.name, values("paper") === "letter").catch((thrown: unknown) => {
      if (failureOf(thrown).reason !== "PIN_EXPIRED") throw thrown;
      throw new FormError(
        "Nobody needs a card: everyone has a PIN. For a lost card, give that pupil a new PIN.",
      );
    });
  }
  if (useViewer().impersonatorId || of.pupilCount === 0) return null;
  return (
    <Action label="Print cards" title={`Login cards for ${of.name}`} submit="Make cards" run={run}>
      <CardChoices forEveryone={forEveryone} />
    </Action>
  );
}

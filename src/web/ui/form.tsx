import {
  type ComponentProps,
  createContext,
  type ReactNode,
  type SubmitEvent,
  use,
  useId,
  useState,
} from "react";
import { type Failure, failureOf } from "../../client/errors.ts";
import { say } from "../product.ts";
import { Notice } from "./states.tsx";

/** A mistake that the page finds by itself. Its message is shown as it is. */
export class FormError extends Error {}

export interface Values {
  /** Empty for a field that is absent. */
  (name: string): string;
  readonly data: FormData;
}

export interface FormProps {
  readonly submit: string;
  /** A string that it gives is shown as the news of success. */
  readonly onSubmit: (values: Values) => Promise<unknown>;
  readonly danger?: boolean | undefined;
  readonly secondary?: boolean;
  readonly resets?: boolean;
  readonly beside?: ReactNode;
  readonly children?: ReactNode;
}

const Violations = createContext<Failure["violations"]>({});

function sentence({ message, retryAfterMs, lastAttempt }: Failure): string {
  const minutes = Math.ceil((retryAfterMs ?? 0) / 60_000);
  const wait =
    minutes > 0 ? ` You can try again in ${minutes} minute${minutes > 1 ? "s" : ""}.` : "";
  return `${say(message)}${wait}${lastAttempt ? " One more failure will lock the account." : ""}`;
}

export function Form({
  submit,
  onSubmit,
  danger,
  secondary,
  resets,
  beside,
  children,
}: FormProps): ReactNode {
  const [busy, setBusy] = useState(false);
  const [outcome, setOutcome] = useState<{
    error?: string;
    news?: string;
    violations?: Failure["violations"];
  }>({});

  async function send(event: SubmitEvent<HTMLFormElement>): Promise<void> {
    event.preventDefault();
    event.stopPropagation();
    if (busy) return;
    const form = event.currentTarget;
    const data = new FormData(form);
    setBusy(true);
    setOutcome({});
    try {
      const news = await onSubmit(
        Object.assign((name: string) => String(data.get(name) ?? ""), { data }),
      );
      if (resets) form.reset();
      if (typeof news === "string") setOutcome({ news });
    } catch (thrown) {
      const failure = failureOf(thrown);
      const fields = Object.keys(failure.violations);
      const marked =
        failure.reason === "INVALID_REQUEST" &&
        fields.length > 0 &&
        fields.every((name) => data.has(name));
      if (thrown instanceof FormError) setOutcome({ error: thrown.message });
      else if (marked)
        setOutcome({ error: "Correct the marked fields.", violations: failure.violations });
      else setOutcome({ error: sentence(failure) });
    } finally {
      setBusy(false);
    }
  }

  return (
    <form method="post" className="stack" onSubmit={send} aria-busy={busy}>
      <Violations value={outcome.violations ?? {}}>{children}</Violations>
      {outcome.error && <Notice tone="danger">{outcome.error}</Notice>}
      {outcome.news && <Notice tone="good">{outcome.news}</Notice>}
      <div className="buttons">
        <button
          type="submit"
          className={danger ? "destructive" : secondary ? undefined : "primary"}
          aria-disabled={busy}
        >
          {submit}
        </button>
        {beside}
      </div>
    </form>
  );
}

export interface Labelled {
  readonly label: string;
  /** The request field's proto name, so that the server's objection appears beside it. */
  readonly name?: string;
  readonly hint?: string | undefined;
}

type ControlProps = Pick<ComponentProps<"input">, "id" | "aria-describedby" | "aria-invalid">;

export function Control({
  label,
  name = "",
  hint,
  children,
}: Labelled & { children: (props: ControlProps) => ReactNode }): ReactNode {
  const id = useId();
  const violation = use(Violations)[name];
  const note = violation ? `${label} ${say(violation)}.` : hint;
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({
        id,
        "aria-describedby": note && `${id}-note`,
        "aria-invalid": violation !== undefined,
      })}
      {note && (
        <small id={`${id}-note`} className={violation && "wrong"}>
          {note}
        </small>
      )}
    </div>
  );
}

/** Required unless it says otherwise. */
export function Field({ label, hint, ...input }: Labelled & ComponentProps<"input">): ReactNode {
  return (
    <Control label={label} name={input.name} hint={hint}>
      {(props) => <input required autoComplete="off" {...props} {...input} />}
    </Control>
  );
}

type Options = readonly (readonly [value: string | number, text: string])[];

export function Select({
  label,
  hint,
  options,
  ...select
}: Labelled & ComponentProps<"select"> & { options: Options }): ReactNode {
  return (
    <Control label={label} name={select.name} hint={hint}>
      {(props) => (
        <select {...props} {...select}>
          {options.map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Control>
  );
}

export function Choice({
  label,
  ...input
}: { label: ReactNode } & ComponentProps<"input">): ReactNode {
  return (
    <label className="choice">
      <input type="checkbox" {...input} />
      <span>{label}</span>
    </label>
  );
}

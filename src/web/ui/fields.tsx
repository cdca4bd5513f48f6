import { type ComponentProps, type ReactNode, useState } from "react";
import { Control, Field, type Labelled } from "./form.tsx";

type FieldProps = Partial<Labelled> & ComponentProps<"input">;

/** Phones must not capitalise or correct these. */
const VERBATIM = { autoCapitalize: "none", autoCorrect: "off", spellCheck: false } as const;

export function Verbatim(props: Labelled & ComponentProps<"input">): ReactNode {
  return <Field {...VERBATIM} {...props} />;
}

/** Not type="email", which refuses addresses in other scripts. */
export function Email(props: FieldProps): ReactNode {
  return <Verbatim label="Email" name="email" inputMode="email" {...props} />;
}

export function Password({
  label = "Password",
  name = "password",
  hint,
  ...input
}: FieldProps): ReactNode {
  const [shown, setShown] = useState(false);
  return (
    <Control label={label} name={name} hint={hint}>
      {(props) => (
        <div className="with-button">
          <input
            required
            name={name}
            type={shown ? "text" : "password"}
            autoComplete="current-password"
            {...VERBATIM}
            {...props}
            {...input}
          />
          <button type="button" className="quiet" onClick={() => setShown(!shown)}>
            {shown ? "Hide" : "Show"}
          </button>
        </div>
      )}
    </Control>
  );
}

export function NewPassword(props: FieldProps): ReactNode {
  return (
    <Password
      label="New password"
      name="new_password"
      autoComplete="new-password"
      hint="Make it long. A few unrelated words work well."
      {...props}
    />
  );
}

/** Tells a password manager which account a form's password belongs to. */
export function AccountName({ login }: { login: string }): ReactNode {
  return <input hidden readOnly autoComplete="username" value={login} />;
}

export function Slug(props: FieldProps): ReactNode {
  return (
    <Verbatim
      label="Short name"
      name="slug"
      hint="For addresses: lower-case letters, digits and hyphens."
      {...props}
    />
  );
}

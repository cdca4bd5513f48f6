import type { ReactNode } from "react";
import { Field } from "./form.tsx";

export function SearchField({
  placeholder,
  onSearch,
}: {
  placeholder: string;
  onSearch: (text: string) => void;
}): ReactNode {
  return (
    <Field
      label="Search"
      type="search"
      required={false}
      maxLength={200}
      placeholder={placeholder}
      onChange={({ target }) => onSearch(target.value)}
    />
  );
}

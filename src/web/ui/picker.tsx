import { type KeyboardEvent, type ReactNode, useId, useState } from "react";
import { Control, type Labelled } from "./form.tsx";
import { Named } from "./table.tsx";

export interface Option {
  readonly id: string;
  readonly name: string;
  readonly note?: string | undefined;
}

export interface PickerProps extends Labelled {
  readonly required?: boolean;
  readonly placeholder?: string;
  readonly initial?: Option | undefined;
  readonly onPick?: (option: Option | undefined) => void;
}

interface Props extends PickerProps {
  /** Undefined while they are loading. */
  readonly options: readonly Option[] | undefined;
  readonly onSearch: (text: string) => void;
}

/** A search box for choosing by name. The form gets the id. */
export function Picker({
  options,
  onSearch,
  onPick,
  initial,
  required = true,
  placeholder = "Type to search",
  ...labelled
}: Props): ReactNode {
  const listId = useId();
  const [picked, setPicked] = useState(initial);
  const [typed, setTyped] = useState("");
  const [open, setOpen] = useState(false);
  const [active, setActive] = useState(0);
  const count = options?.length ?? 0;
  const expanded = open && count > 0;

  function change(option: Option | undefined, text: string): void {
    setPicked(option);
    setTyped(text);
    setOpen(option === undefined);
    setActive(0);
    onSearch(text);
    if (option !== picked) onPick?.(option);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const move = { ArrowDown: 1, ArrowUp: count - 1 }[event.key];
    if (move !== undefined) {
      setActive(expanded ? (active + move) % count : 0);
      setOpen(true);
    } else if (event.key === "Enter" && expanded) change(options?.[active], "");
    else if (event.key === "Escape" && open) setOpen(false);
    else return;
    event.preventDefault();
  }

  return (
    <Control {...labelled}>
      {(props) => (
        <div className="picker">
          <input
            {...props}
            role="combobox"
            autoComplete="off"
            aria-autocomplete="list"
            aria-expanded={expanded}
            aria-controls={listId}
            aria-activedescendant={expanded ? `${listId}-${active}` : undefined}
            required={required}
            placeholder={placeholder}
            maxLength={200}
            value={picked?.name ?? typed}
            ref={(input) =>
              input?.setCustomValidity(!picked && typed ? "Choose one from the list." : "")
            }
            onChange={({ target }) => change(undefined, target.value)}
            onClick={({ currentTarget }) => {
              setOpen(true);
              if (picked) currentTarget.select();
            }}
            onBlur={() => setOpen(false)}
            onKeyDown={onKeyDown}
          />
          <input type="hidden" name={labelled.name} value={picked?.id ?? ""} />
          <div
            id={listId}
            role="listbox"
            aria-label={labelled.label}
            className="popup"
            hidden={!expanded}
          >
            {options?.map((option, index) => (
              <div
                key={option.id}
                id={`${listId}-${index}`}
                role="option"
                tabIndex={-1}
                aria-selected={index === active}
                onMouseDown={(event) => {
                  event.preventDefault();
                  change(option, "");
                }}
              >
                <Named name={option.name} note={option.note} />
              </div>
            ))}
          </div>
          {open && count === 0 && (
            <p className="popup muted" role="status">
              {options ? "Nothing matches." : "Searching…"}
            </p>
          )}
        </div>
      )}
    </Control>
  );
}

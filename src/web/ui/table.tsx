import type {
  DescMessage,
  DescMethodUnary,
  MessageInitShape,
  MessageShape,
} from "@bufbuild/protobuf";
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { call } from "../api.ts";
import { Empty, Loaded } from "./states.tsx";
import { inWords } from "./words.ts";

/** Each column's cell, by its heading in camel case. The one named `actions` holds the row's buttons. */
type Columns<Row, Context> = Record<string, (row: Row, context: Context) => ReactNode>;

interface TableProps<Row, Context> {
  readonly label: string;
  readonly rows: readonly Row[];
  readonly columns: Columns<Row, Context>;
  readonly context: Context;
  readonly empty: string;
}

export function Table<Row, Context>({
  label,
  rows,
  columns,
  context,
  empty,
}: TableProps<Row, Context>): ReactNode {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const cells = Object.entries(columns);
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {cells.map(([name]) => (
            <th key={name} scope="col">
              <span className={name === "actions" ? "unseen" : undefined}>{inWords(name)}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, index) => (
          <tr key={(row as { id?: string }).id ?? index}>
            {cells.map(([name, cell]) => (
              <td key={name} data-label={inWords(name)}>
                <div>{cell(row, context)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface ListProps<I extends DescMessage, O extends DescMessage, Row>
  extends Omit<TableProps<Row, MessageShape<O>>, "rows" | "context"> {
  readonly method: DescMethodUnary<I, O>;
  readonly input?: MessageInitShape<I>;
  readonly rows: (page: MessageShape<O>) => readonly Row[];
  readonly refreshEveryMs?: number;
}

const FIRST_PAGE = [""];

/** A list RPC as a table. It holds one page at a time, so a long list costs no more than a short one. */
export function List<I extends DescMessage, O extends DescMessage, Row>({
  method,
  input,
  rows,
  refreshEveryMs,
  ...table
}: ListProps<I, O, Row>): ReactNode {
  const filter = JSON.stringify(input, (_, value) =>
    typeof value === "bigint" ? `${value}` : value,
  );
  const [visited, setVisited] = useState({ filter, tokens: FIRST_PAGE });
  const tokens = visited.filter === filter ? visited.tokens : FIRST_PAGE;
  const pageToken = tokens.at(-1);
  const query = useQuery({
    queryKey: [method.name, filter, pageToken],
    queryFn: () => call(method, { ...input, pageToken } as unknown as MessageInitShape<I>),
    placeholderData: keepPreviousData,
    refetchInterval: refreshEveryMs ?? false,
  });
  const turn = (label: string, to: string[] | false): ReactNode => (
    <button
      type="button"
      aria-disabled={!to}
      onClick={() => to && !query.isPlaceholderData && setVisited({ filter, tokens: to })}
    >
      {label}
    </button>
  );
  return (
    <Loaded query={query}>
      {(page) => {
        const { nextPageToken = "" } = page as { nextPageToken?: string };
        return (
          <div className="list" aria-busy={query.isPlaceholderData}>
            <Table {...table} rows={rows(page)} context={page} />
            {(nextPageToken !== "" || tokens.length > 1) && (
              <div className="pager">
                <span role="status">Page {tokens.length}</span>
                {turn("Previous", tokens.length > 1 && tokens.slice(0, -1))}
                {turn("Next", nextPageToken !== "" && [...tokens, nextPageToken])}
              </div>
            )}
          </div>
        );
      }}
    </Loaded>
  );
}

/** A name, with a line beneath that tells namesakes apart. */
export function Named({ name, note }: { name: ReactNode; note?: ReactNode }): ReactNode {
  return (
    <span className="named">
      <bdi>{name}</bdi>
      {note && (
        <small>
          <bdi>{note}</bdi>
        </small>
      )}
    </span>
  );
}

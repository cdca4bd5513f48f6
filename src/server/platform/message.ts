import {
  create,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
} from "@bufbuild/protobuf";
import { type Timestamp, timestampFromDate } from "@bufbuild/protobuf/wkt";

type WithRowValues<Init> = {
  readonly [Field in keyof Init]:
    | Init[Field]
    | null
    | (Timestamp extends Init[Field] ? Date : never);
};

/**
 * Builds a proto message from values as a table holds them: a `Date` becomes a timestamp, and null leaves a field unset.
 * A value for which the message has no field is dropped, so a whole row can be spread into `values`.
 */
export function messageOf<Schema extends DescMessage>(
  schema: Schema,
  values: WithRowValues<MessageInitShape<Schema>>,
): MessageShape<Schema> {
  const fields = schema.fields.map(({ localName }) => {
    const value: unknown = Reflect.get(values, localName);
    return [localName, value instanceof Date ? timestampFromDate(value) : (value ?? undefined)];
  });
  return create(schema, Object.fromEntries(fields));
}

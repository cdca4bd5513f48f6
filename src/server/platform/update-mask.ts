import type { FieldMask } from "@bufbuild/protobuf/wkt";
import { invalid } from "./refusal.ts";

/** The fields that an Update call names. It must name some, and only those that it can change. */
export function maskedFields<const Field extends string>(
  mask: FieldMask | undefined,
  updatable: readonly Field[],
): Set<Field> {
  const paths = mask?.paths ?? [];
  if (paths.length > 0 && paths.every((path) => updatable.includes(path as Field))) {
    return new Set(paths as Field[]);
  }
  throw invalid({ field: "update_mask", message: `must name some of: ${updatable.join(", ")}` });
}

/** For a field that an Update call may leave out, but not empty. */
export function notBlank(field: string, value: string): string {
  if (value.trim() === "") throw invalid({ field, message: "must not be blank" });
  return value.trim();
}

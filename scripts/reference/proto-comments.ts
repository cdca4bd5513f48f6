import { execFileSync } from "node:child_process";
import { type AnyDesc, type DescFile, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

// The generated descriptors hold no comments, so the comments come from a build of the protos.
const image = fromBinary(
  FileDescriptorSetSchema,
  execFileSync("buf", ["build", "--as-file-descriptor-set", "-o", "-"], { maxBuffer: 2 ** 26 }),
);

type Commented = Exclude<AnyDesc, { kind: "file" | "extension" | "oneof" }>;

/** Where an element is in its file's descriptor. The numbers are those of the fields in descriptor.proto. */
function locate(element: Commented): [DescFile, ...number[]] {
  switch (element.kind) {
    case "service":
      return [element.file, 6, element.file.services.indexOf(element)];
    case "rpc":
      return [...locate(element.parent), 2, element.parent.methods.indexOf(element)];
    case "field":
      return [...locate(element.parent), 2, element.parent.fields.indexOf(element)];
    case "enum_value":
      return [...locate(element.parent), 2, element.parent.values.indexOf(element)];
    case "message":
      return element.parent
        ? [...locate(element.parent), 3, element.parent.proto.nestedType.indexOf(element.proto)]
        : [element.file, 4, element.file.messages.indexOf(element)];
    case "enum":
      return element.parent
        ? [...locate(element.parent), 4, element.parent.nestedEnums.indexOf(element)]
        : [element.file, 5, element.file.enums.indexOf(element)];
  }
}

/** The comment above an element of a proto file, on one line. */
export function commentOn(element: Commented): string {
  const [file, ...path] = locate(element);
  const { sourceCodeInfo } = image.file.find(({ name }) => name === file.proto.name) ?? {};
  const location = sourceCodeInfo?.location.find((other) => other.path.join() === path.join());
  return (location?.leadingComments ?? "").replace(/\s+/g, " ").replaceAll("<", "&lt;").trim();
}

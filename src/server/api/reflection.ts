import {
  type DescFile,
  type DescService,
  type MessageInitShape,
  toBinary,
} from "@bufbuild/protobuf";
import { nestedTypes } from "@bufbuild/protobuf/reflect";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, type ConnectRouter } from "@connectrpc/connect";
import * as pb from "../../gen/grpc/reflection/v1/reflection_pb.ts";

type Answer = MessageInitShape<typeof pb.ServerReflectionResponseSchema>["messageResponse"];

/**
 * The most requests that one reflection stream may send. A tool asks once for each service, and perhaps once for each
 * file.
 */
const MAX_QUESTIONS = 1000;

function withImports(files: Iterable<DescFile>): DescFile[] {
  const all = new Set(files);
  for (const file of all) for (const imported of file.dependencies) all.add(imported);
  return [...all];
}

const symbolsOf = (file: DescFile): string[] =>
  [...nestedTypes(file)].flatMap((type) => [
    type.typeName,
    ...(type.kind === "service" ? type.methods.map(({ name }) => `${type.typeName}.${name}`) : []),
  ]);

const failure = (errorCode: Code, errorMessage: string): Answer => ({
  case: "errorResponse",
  value: { errorCode, errorMessage },
});

function answer(
  services: readonly DescService[],
  { messageRequest: { case: question, value = "" } }: pb.ServerReflectionRequest,
): Answer {
  if (question === undefined)
    return failure(Code.Unimplemented, "Ask for a file, a symbol or the services.");
  if (question === "listServices")
    return {
      case: "listServicesResponse",
      value: { service: services.map(({ typeName: name }) => ({ name })) },
    };
  const found = withImports(services.map(({ file }) => file)).find((file) =>
    question === "fileByFilename" ? file.proto.name === value : symbolsOf(file).includes(value),
  );
  if (found === undefined) return failure(Code.NotFound, "No such file or symbol is served here.");
  const fileDescriptorProto = withImports([found]).map(({ proto }) =>
    toBinary(FileDescriptorProtoSchema, proto),
  );
  return { case: "fileDescriptorResponse", value: { fileDescriptorProto } };
}

/** Serves gRPC reflection. It needs no credential, since the protos are published anyway. */
export function routeReflection(router: ConnectRouter, services: readonly DescService[]): void {
  const { serverReflectionInfo: method } = pb.ServerReflection.method;
  // Older tools know the same protocol under another name.
  for (const version of ["v1", "v1alpha"]) {
    const parent = { ...method.parent, typeName: `grpc.reflection.${version}.ServerReflection` };
    router.rpc({ ...method, parent } as typeof method, async function* (requests) {
      let asked = 0;
      for await (const request of requests) {
        yield {
          validHost: request.host,
          originalRequest: request,
          messageResponse: answer(services, request),
        };
        if (++asked === MAX_QUESTIONS) return;
      }
    });
  }
}

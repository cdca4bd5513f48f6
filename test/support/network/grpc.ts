import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Client, credentials, Metadata } from "@grpc/grpc-js";

/** A client on @grpc/grpc-js, which shares no code with our servers. */
export function grpcClient(url, channelCredentials = credentials.createInsecure(), options = {}) {
  const client = new Client(url.replace(/^https?:\/\//, ""), channelCredentials, {
    "grpc.use_local_subchannel_pool": 1,
    "grpc.enable_http_proxy": 0,
    ...options,
  });
  return {
    /** The request is a message's fields, or its bytes. */
    call(method, request, headers = {}) {
      const metadata = new Metadata();
      for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
      const bytes = Buffer.isBuffer(request)
        ? request
        : Buffer.from(toBinary(method.input, create(method.input, request)));
      return new Promise((resolve, reject) => {
        client.makeUnaryRequest(
          `/${method.parent.typeName}/${method.name}`,
          (same) => same,
          (reply) => fromBinary(method.output, reply),
          bytes,
          metadata,
          (error, reply) => (error ? reject(error) : resolve(reply)),
        );
      });
    },
    close: () => client.close(),
  };
}

import {
  create,
  type DescMessage,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import type { TlsFiles } from "../net/tls.ts";

/** A tree of 100,000 orgs is about 10 MB. */
const MAX_REPLY_BYTES = 64 * 1024 * 1024;

export interface ServerClient {
  call<In extends DescMessage, Out extends DescMessage>(
    method: DescMethodUnary<In, Out>,
    request: MessageInitShape<In>,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<MessageShape<Out>>;
  close(): void;
}

/** Balances over every address that the URL's host resolves to, and reconnects by itself. */
export function connectToServer(url: URL, token: string, tls: TlsFiles = {}): ServerClient {
  const secure = url.protocol === "https:";
  const client = new Client(
    `${url.hostname}:${url.port || (secure ? 443 : 80)}`,
    secure ? credentials.createSsl(tls.ca, tls.key, tls.cert) : credentials.createInsecure(),
    {
      "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
      "grpc.initial_reconnect_backoff_ms": 100,
      "grpc.max_reconnect_backoff_ms": 1000,
      "grpc.dns_min_time_between_resolutions_ms": 1000,
      // A connection that went silent is replaced within about one lease.
      "grpc.keepalive_time_ms": 2000,
      "grpc.keepalive_timeout_ms": 3000,
      "grpc.max_receive_message_length": MAX_REPLY_BYTES,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.enable_http_proxy": 0,
      "grpc.enable_channelz": 0,
    },
  );
  const metadata = new Metadata();
  metadata.set("authorization", `Bearer ${token}`);

  return {
    call: (method, request, timeoutMs, signal) =>
      new Promise((resolve, reject) => {
        const cancel = (): void => call.cancel();
        const call = client.makeUnaryRequest(
          `/${method.parent.typeName}/${method.name}`,
          (init) => Buffer.from(toBinary(method.input, create(method.input, init))),
          (bytes) => fromBinary(method.output, bytes),
          request,
          metadata,
          { deadline: Date.now() + timeoutMs },
          (error, reply) => {
            signal?.removeEventListener("abort", cancel);
            if (reply === undefined) reject(error);
            else resolve(reply);
          },
        );
        signal?.addEventListener("abort", cancel);
      }),
    close: () => client.close(),
  };
}

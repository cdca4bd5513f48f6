import {
  create,
  type DescMessage,
  type DescMethod,
  type DescMethodBiDiStreaming,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import { Client, credentials, Metadata, type ServiceError, status } from "@grpc/grpc-js";
import type { TlsFiles } from "../net/tls.ts";

/** A tree of 100,000 orgs is about 10 MB. */
const MAX_REPLY_BYTES = 64 * 1024 * 1024;

/** How long to keep to the calls of release 0.1.0, once a server has lacked a newer one. */
export const OLD_SERVER_MS = 10_000;

const codeOf = (error: unknown): status | undefined => (error as Partial<ServiceError>).code;

export const isUnimplemented = (error: unknown): boolean => codeOf(error) === status.UNIMPLEMENTED;
export const isTimeout = (error: unknown): boolean => codeOf(error) === status.DEADLINE_EXCEEDED;

/** Whether the same call may well succeed if it is made again, perhaps at another server. */
export const isPassing = (error: unknown): boolean =>
  isTimeout(error) || codeOf(error) === status.UNAVAILABLE || codeOf(error) === status.CANCELLED;

const failure = (code: status, message: string): Error =>
  Object.assign(new Error(message), { code });

/** A stream on which each request gets one reply before the next is sent. After a failure, close it. */
export interface Dialogue<In extends DescMessage, Out extends DescMessage> {
  ask(request: MessageInitShape<In>, timeoutMs: number): Promise<MessageShape<Out>>;
  close(): void;
}

const pathOf = ({ parent, name }: DescMethod): string => `/${parent.typeName}/${name}`;

const encoderOf =
  <In extends DescMessage>(schema: In) =>
  (init: MessageInitShape<In>): Buffer =>
    Buffer.from(toBinary(schema, create(schema, init)));

export interface ServerClient {
  call<In extends DescMessage, Out extends DescMessage>(
    method: DescMethodUnary<In, Out>,
    request: MessageInitShape<In>,
    timeoutMs: number,
    signal?: AbortSignal,
  ): Promise<MessageShape<Out>>;
  open<In extends DescMessage, Out extends DescMessage>(
    method: DescMethodBiDiStreaming<In, Out>,
  ): Dialogue<In, Out>;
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
  // Connects now, so that the first load does not wait for that.
  client.getChannel().getConnectivityState(true);
  const metadata = new Metadata();
  metadata.set("authorization", `Bearer ${token}`);

  return {
    call: (method, request, timeoutMs, signal) =>
      new Promise((resolve, reject) => {
        const cancel = (): void => call.cancel();
        const call = client.makeUnaryRequest(
          pathOf(method),
          encoderOf(method.input),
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
    open<In extends DescMessage, Out extends DescMessage>(
      method: DescMethodBiDiStreaming<In, Out>,
    ): Dialogue<In, Out> {
      const call = client.makeBidiStreamRequest(
        pathOf(method),
        encoderOf(method.input),
        (bytes) => fromBinary(method.output, bytes),
        metadata,
      );
      let pending: PromiseWithResolvers<MessageShape<Out>> | undefined;
      let ended: Error | undefined;
      const end = (error: Error): void => {
        ended ??= error;
        pending?.reject(ended);
      };
      call.on("data", (reply: MessageShape<Out>) => {
        if (pending !== undefined) pending.resolve(reply);
        // A reply out of turn would be taken for the next request's, and stretch the lease.
        else end(failure(status.INTERNAL, "The server sent a reply that nothing asked for."));
        pending = undefined;
      });
      call.on("error", end);
      call.on("end", () => end(failure(status.UNAVAILABLE, "The server ended the stream.")));
      return {
        ask(request, timeoutMs) {
          if (ended !== undefined) return Promise.reject(ended);
          pending = Promise.withResolvers();
          const timer = setTimeout(
            () => end(failure(status.DEADLINE_EXCEEDED, "The server did not answer in time.")),
            timeoutMs,
          );
          call.write(request);
          return pending.promise.finally(() => clearTimeout(timer));
        },
        close: () => call.cancel(),
      };
    },
    close: () => client.close(),
  };
}

import { once } from "node:events";
import http2 from "node:http2";
import { Code } from "@connectrpc/connect";
import { Client, credentials } from "@grpc/grpc-js";
import { describe, expect, onTestFinished, test } from "vitest";
import { HTTP2_LISTENERS } from "../../../src/authz/envoy/ext-authz.ts";
import { listen } from "../../../src/net/listen.ts";
import { echoMethods, grpcMessage } from "./frames.ts";

const same = (bytes) => bytes;

describe.each(Object.keys(HTTP2_LISTENERS))("long-lived streams on the %s listener", (name) => {
  async function start() {
    const { handler, streams, delayed } = echoMethods();
    const listening = await listen(HTTP2_LISTENERS[name]({ handler, onFault: console.error }), {
      host: "127.0.0.1",
      port: 0,
    });
    const client = new Client(`127.0.0.1:${listening.port}`, credentials.createInsecure(), {
      "grpc.enable_http_proxy": 0,
    });
    const session = http2.connect(listening.url, { maxSessionMemory: 256 }).on("error", () => {});
    onTestFinished(async () => {
      client.close();
      session.destroy();
      await listening.close(0);
    });
    return {
      listening,
      streams,
      delayed,
      session,
      open: () => client.makeBidiStreamRequest("/stream", same, same).on("error", () => {}),
      request: (path) =>
        session
          .request({ ":method": "POST", ":path": path, "content-type": "application/grpc" })
          .on("error", () => {}),
    };
  }

  test("carry messages both ways, far beyond any window, until the client is done", async () => {
    const call = (await start()).open();
    for (let round = 0; round < 24; round += 1) {
      const message = Buffer.alloc(1024 * 1024, round);
      call.write(message);
      expect((await once(call, "data"))[0].equals(message)).toBe(true);
    }
    call.end();
    expect((await once(call, "status"))[0].code).toBe(0);
  });

  test("can be spoken on and ended by the server alone", async () => {
    const { open, streams } = await start();
    const call = open();
    const [data, status] = ["data", "status"].map(
      (event) => new Promise((resolve) => call.on(event, resolve)),
    );
    await expect.poll(() => streams.size).toBe(1);
    const [served] = streams;
    served.send("goodbye");
    served.end(Code.PermissionDenied);
    expect([`${await data}`, (await status).code]).toEqual(["goodbye", Code.PermissionDenied]);
  });

  test("tell the method when the client cancels or its connection goes", async () => {
    const { request, streams, session } = await start();
    const [cancelled] = [request("/stream"), request("/stream")];
    await expect.poll(() => streams.size).toBe(2);
    cancelled.destroy(new Error("cancelled"));
    await expect.poll(() => streams.size).toBe(1);
    session.destroy();
    await expect.poll(() => streams.size).toBe(0);
  });

  test.each([
    ["over the limit", Buffer.from([0, 0, 0x10, 0, 1]), "8"],
    ["that is compressed", Buffer.from([1, 0, 0, 0, 0]), "12"],
    ["that is cut short", grpcMessage("hello").subarray(0, 7), "13"],
  ])("end with an error at a message %s", async (_, bytes, status) => {
    const { request, streams } = await start();
    const [trailers] = await once(request("/stream").resume().end(bytes), "trailers");
    expect([trailers["grpc-status"], streams.size]).toEqual([status, 0]);
  });

  test("can number 10,000 on one connection, while checks go on beside them", async () => {
    const { request, streams } = await start();
    for (let batch = 0; batch < 10; batch += 1)
      await Promise.all(Array.from({ length: 1000 }, () => once(request("/stream"), "response")));
    const reply = await request("/echo").end(grpcMessage("hello")).toArray();
    expect([streams.size, Buffer.concat(reply)]).toEqual([10_000, grpcMessage("hello")]);
  });

  test("a stop lets a call in progress finish", async () => {
    const { request, delayed, listening, session } = await start();
    const reply = request("/later").end(grpcMessage("hello")).toArray();
    await expect.poll(() => delayed.length).toBe(1);
    const [warned, closed] = [once(session, "goaway"), listening.close(60_000)];
    await warned;
    delayed[0]();
    expect(Buffer.concat(await reply)).toEqual(grpcMessage("hello"));
    await closed;
  });
});

import { createInterface } from "node:readline";
import { Writable } from "node:stream";

/** Two passwords of the 1,024 characters that the API takes, at four bytes each, and then some. */
const MAX_PIPED_BYTES = 16_384;

export interface Prompt {
  readonly isTerminal: boolean;
  /** The next line, or undefined at the end of the input. Only a terminal is shown the question. */
  ask(question: string, options?: { secret: boolean }): Promise<string | undefined>;
  close(): void;
}

/** Asks on standard error, which keeps standard output for the result. */
export function openPrompt(): Prompt {
  const { stdin, stderr } = process;
  const isTerminal = stdin.isTTY === true;
  // Silent between questions too, since a password may be typed ahead.
  let echo = false;
  const output = new Writable({
    write(chunk: Buffer, _encoding, next) {
      if (echo) stderr.write(chunk);
      next();
    },
  });
  const reader = createInterface({
    input: stdin,
    output,
    terminal: isTerminal,
    historySize: 0,
    crlfDelay: Infinity,
  });
  const lines = reader[Symbol.asyncIterator]();
  let closed = false;
  let bytes = 0;

  function close(): void {
    reader.close();
    if (!isTerminal) stdin.destroy();
  }

  reader.on("close", () => {
    closed = true;
  });
  reader.on("SIGINT", () => {
    close();
    stderr.write("\n");
    process.kill(process.pid, "SIGINT");
  });
  if (!isTerminal) {
    stdin.on("data", (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > MAX_PIPED_BYTES) close();
    });
  }

  return {
    isTerminal,
    close,
    async ask(question, { secret } = { secret: false }) {
      if (isTerminal && !closed) {
        echo = !secret;
        reader.setPrompt(question);
        if (secret) stderr.write(question);
        else reader.prompt();
      }
      const line = await lines.next();
      echo = false;
      if (isTerminal && secret) stderr.write("\n");
      if (bytes > MAX_PIPED_BYTES)
        throw new Error("Standard input is longer than 16 kB. It should hold only the password.");
      // Windows editors and shells start their text with a byte order mark.
      return line.done ? undefined : line.value.replace(/^\uFEFF/, "");
    },
  };
}

/** Asks for it, since a flag's value would show in the list of processes. */
export async function askSecret(what: string): Promise<string> {
  const prompt = openPrompt();
  const secret = await prompt.ask(`${what}: `, { secret: true }).finally(prompt.close);
  if (!secret) throw new Error(`Give the ${what.toLowerCase()} on standard input.`);
  return secret;
}

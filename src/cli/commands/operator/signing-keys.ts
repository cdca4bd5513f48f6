import { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";

const keys = () => import("../../../server/platform/keys/key-rotation.ts");

export function signingKeysCommand(): Command {
  return new Command("signing-keys")
    .description("rotate or withdraw the keys that sign tokens")
    .addCommand(
      operatorCommand("list", "print the published keys, as JSON lines", async (call) =>
        (await keys()).withSigningKeys(call, async (_, all) =>
          all.map(({ id, signsFrom }) => ({ id, signsFrom })),
        ),
      ),
    )
    .addCommand(
      operatorCommand(
        "rotate",
        "publish a new key, which starts to sign in 5 minutes",
        async (call) => {
          const { id, signsFrom } = await (await keys()).rotateSigningKey(call);
          return `Published ${id}. It signs from ${signsFrom.toISOString()}.`;
        },
      ),
    )
    .addCommand(
      operatorCommand(
        "withdraw <id>",
        "stop every token that a key signed, at once",
        async (call, id = "") => {
          await (await keys()).withdrawSigningKey(call, id);
          return `Withdrew ${id}. No sidecar accepts its tokens any more.`;
        },
      ),
    );
}

import { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";

export function proxyCommand(): Command {
  return new Command("proxy").description("look after accounts in proxy mode").addCommand(
    operatorCommand(
      "unlink <email>",
      "sign a user out, and let the proxy's next subject with this address take the account",
      async (call, email = "") => {
        const { unlinkFromProxy } = await import("../../../server/federation/proxy/accounts.ts");
        await unlinkFromProxy(call, email);
        return `${email} is signed out, and no longer linked to the proxy.`;
      },
    ),
  );
}

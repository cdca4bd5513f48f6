import type { ReactNode } from "react";
import { failureOf } from "../../client/errors.ts";
import {
  AuthorizationAnswer,
  AuthorizationNeed,
  type GetAuthorizationRequestResponse,
  OAuthService,
} from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, stepUpAddress } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { Scopes } from "../ui/scopes.tsx";
import { Loaded } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import { Frame } from "./frame.tsx";

const { method } = OAuthService;

const HELPED_BY_STEP_UP = ["SECOND_FACTOR_REQUIRED", "SESSION_IN_DOUBT", "SESSION_READ_ONLY"];

const request = (): string => location.pathname.split("/")[2] ?? "";

interface Question {
  readonly about: GetAuthorizationRequestResponse;
  readonly need: AuthorizationNeed;
  readonly login: string;
}

const signInAddress = ({ tenant, fresh }: GetAuthorizationRequestResponse): string =>
  address("/sign-in", { tenant, next: location.pathname, fresh: fresh ? "1" : "" });

/** Leaves the page unless there is something to ask. */
async function answer(given: AuthorizationAnswer): Promise<AuthorizationNeed> {
  const { need, continueUrl } = await call(method.answerAuthorizationRequest, {
    request: request(),
    answer: given,
  });
  if (continueUrl === "") return need;
  location.replace(continueUrl);
  return new Promise(() => {});
}

async function load(): Promise<Question> {
  const about = await call(method.getAuthorizationRequest, { request: request() });
  const next = location.pathname;
  const need = await answer(AuthorizationAnswer.UNSPECIFIED).catch((error: unknown) => {
    const { reason = "", unauthenticated } = failureOf(error);
    if (reason === "PASSWORD_CHANGE_REQUIRED") return enter(address("/change-password", { next }));
    if (HELPED_BY_STEP_UP.includes(reason)) return enter(stepUpAddress(reason, next));
    return unauthenticated ? AuthorizationNeed.SIGN_IN : Promise.reject(error);
  });
  if (need === AuthorizationNeed.SIGN_IN) return enter(signInAddress(about));
  return {
    about,
    need,
    login: (await call(SessionService.method.getCurrentSession, {})).user?.login ?? "",
  };
}

function Ask({ about, need, login }: Question): ReactNode {
  const { clientName, tenant, tenantName, scopes, redirectHost } = about;
  const switchTenant = (): Promise<never> =>
    call(SessionService.method.switchTenant, { tenant }).then(() => enter(location.pathname));
  const allow = async (): Promise<unknown> =>
    (await answer(AuthorizationAnswer.ALLOW)) && enter(location.pathname);
  return (
    <>
      <p className="muted">
        You are signed in as <bdi>{login}</bdi>.{" "}
        <a href={signInAddress(about)}>Use another account</a>
      </p>
      {need === AuthorizationNeed.TENANT ? (
        <Form submit="Switch" onSubmit={switchTenant}>
          <p>
            <bdi>{clientName}</bdi> is for members of <bdi>{tenantName}</bdi>, and your session is
            not there.
          </p>
        </Form>
      ) : (
        <Form submit="Allow" onSubmit={allow}>
          <p>
            <strong>
              <bdi>{clientName}</bdi>
            </strong>
            , an application of <bdi>{tenantName}</bdi> at {redirectHost}, asks to:
          </p>
          <Scopes scopes={scopes} />
        </Form>
      )}
      <Form secondary submit="Cancel" onSubmit={() => answer(AuthorizationAnswer.DENY)} />
    </>
  );
}

export default function Authorize(): ReactNode {
  const query = useLoad(load);
  return (
    <Frame title="Continue to an application" tenant={query.data?.about.tenant}>
      <Loaded query={query}>{(question) => <Ask {...question} />}</Loaded>
    </Frame>
  );
}

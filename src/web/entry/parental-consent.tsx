import { type ReactNode, useState } from "react";
import {
  HouseholdService,
  type PreviewParentalConsentResponse,
} from "../../gen/postern/compliance/v1/household_service_pb.ts";
import { call } from "../api.ts";
import { linkToken } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { Loaded, Notice } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import { Frame } from "./frame.tsx";

const { method } = HouseholdService;

const preview = (): Promise<PreviewParentalConsentResponse> =>
  call(method.previewParentalConsent, { token: linkToken() });

/** Opening the link gives no consent, since mail scanners open links too. */
export default function ParentalConsent(): ReactNode {
  const query = useLoad(preview);
  const [given, setGiven] = useState(false);
  const confirm = (): Promise<void> =>
    call(method.confirmParentalConsent, { token: linkToken() }).then(() => setGiven(true));
  return (
    <Frame
      title="Consent for your child"
      footer={<a href="/account/household">Go to your household</a>}
    >
      {given ? (
        <Notice tone="good">Your consent is recorded.</Notice>
      ) : (
        <Loaded query={query}>
          {({ firstName, paragraphs }) => (
            <Form submit="I am the parent or guardian, and I consent" onSubmit={confirm}>
              <p>
                This is about{" "}
                <strong>
                  <bdi>{firstName}</bdi>
                </strong>
                .
              </p>
              {paragraphs.map((text) => (
                <p key={text}>{text}</p>
              ))}
            </Form>
          )}
        </Loaded>
      )}
    </Frame>
  );
}

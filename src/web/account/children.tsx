import { useQueryClient } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { GuardianService, GuardianState } from "../../gen/postern/org/v1/guardian_service_pb.ts";
import { call } from "../api.ts";
import { useViewer } from "../shell/viewer.ts";
import { Verbatim } from "../ui/fields.tsx";
import { Form, type Values } from "../ui/form.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Badge, Notice } from "../ui/states.tsx";
import { List, Named } from "../ui/table.tsx";
import { yearName } from "../ui/words.ts";
import { ChildData } from "./child-data.tsx";

const { method } = GuardianService;

interface Found {
  readonly tenant: string;
  readonly username: string;
  readonly firstName: string;
  readonly schoolName: string;
}

function AddChild(): ReactNode {
  const queries = useQueryClient();
  const [found, setFound] = useState<Found>();
  const [news, setNews] = useState("");
  async function find(values: Values): Promise<void> {
    const card = { tenant: values("tenant").trim(), username: values("username").trim() };
    setNews("");
    const { firstName, schoolName } = await call(method.findChild, card);
    setFound({ ...card, firstName, schoolName });
  }
  async function claim({ tenant, username, firstName }: Found): Promise<void> {
    const { child } = await call(method.claimChild, { tenant, username });
    await queries.invalidateQueries();
    setFound(undefined);
    setNews(
      child?.state === GuardianState.LINKED
        ? `You are linked to ${firstName}.`
        : "We have asked the school. You will get a mail when they answer.",
    );
  }
  return (
    <Card
      title="Add a child"
      intro="You need the school and the username from your child's login card. You do not need the PIN."
    >
      {news && <Notice tone="good">{news}</Notice>}
      {found ? (
        <Form
          key="claim"
          submit="Yes, ask the school"
          onSubmit={() => claim(found)}
          beside={
            <button type="button" onClick={() => setFound(undefined)}>
              No, go back
            </button>
          }
        >
          <p role="status">
            Is{" "}
            <strong>
              <bdi>{found.firstName}</bdi>
            </strong>{" "}
            at <bdi>{found.schoolName}</bdi> your child? The school will see your name and email
            address.
          </p>
        </Form>
      ) : (
        <Form submit="Find my child" onSubmit={find}>
          <Verbatim label="School" name="tenant" hint="Its short name, as on the card." />
          <Verbatim label="Username" name="username" />
        </Form>
      )}
    </Card>
  );
}

export default function Children(): ReactNode {
  const { user } = useViewer();
  return (
    <Page
      title="Your children"
      intro="To change a child's details, get a new PIN or end a link, ask the school."
    >
      <div className="card">
        <List
          label="Your children"
          method={method.listMyChildren}
          rows={(page) => page.children}
          empty="No child is linked to you yet."
          columns={{
            child: ({ name, username }) => <Named name={name} note={username} />,
            school: ({ schoolName }) => schoolName && <bdi>{schoolName}</bdi>,
            year: ({ yearLevel }) => yearName(yearLevel),
            link: ({ state }) =>
              state === GuardianState.LINKED ? (
                <Badge tone="good">Linked</Badge>
              ) : (
                <Badge tone="warning">Waiting for the school</Badge>
              ),
            actions: ({ pupilId, name }) => pupilId && <ChildData pupilId={pupilId} name={name} />,
          }}
        />
      </div>
      {user.managingTenantId === "" && <AddChild />}
    </Page>
  );
}

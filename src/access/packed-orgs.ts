export interface OrgRow {
  readonly id: string;
  /** Empty for the root. */
  readonly parentId: string;
  readonly slug: string;
}

/** Reads the `orgs` of a PackedTree, whose format the snapshot service's proto gives. */
export function unpackOrgs(text: string): OrgRow[] {
  if (text === "") return [];
  return text.split("\n").map((line) => {
    const [id = "", parentId = "", slug = ""] = line.split(" ");
    return { id, parentId, slug };
  });
}

/** The most that the server gives at once. */
const PAGE_SIZE = 1000;

/** Yields every item of a list, and fetches each page only when it is reached. */
export async function* listAll<Page extends { readonly nextPageToken: string }, Item>(
  fetchPage: (page: { pageSize: number; pageToken: string }) => Promise<Page>,
  itemsOf: (page: Page) => readonly Item[],
): AsyncGenerator<Item, void> {
  let pageToken = "";
  do {
    const page = await fetchPage({ pageSize: PAGE_SIZE, pageToken });
    yield* itemsOf(page);
    pageToken = page.nextPageToken;
  } while (pageToken !== "");
}

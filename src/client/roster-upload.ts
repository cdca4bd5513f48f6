import type { Services } from "./services.ts";

export interface RosterFile {
  readonly name: string;
  readonly content: Blob;
}

/** Creates an import of a zip, or of a folder's CSV files, and uploads them. It returns the import's id. */
export async function uploadRoster(
  imports: Pick<Services["imports"], "createImport" | "uploadImportChunk">,
  files: readonly RosterFile[],
  {
    source = "",
    onProgress,
  }: { source?: string | undefined; onProgress?: (fraction: number) => void } = {},
): Promise<string> {
  const { importId, chunkBytes } = await imports.createImport({
    source,
    files: files.map(({ name, content }) => ({ name, size: BigInt(content.size) })),
  });
  const total = files.reduce((sum, { content }) => sum + content.size, 0);
  let sent = 0;
  for (const [file, { content: whole }] of files.entries()) {
    for (let position = 0; position * chunkBytes < whole.size; position += 1) {
      const chunk = whole.slice(position * chunkBytes, (position + 1) * chunkBytes);
      const content = new Uint8Array(await chunk.arrayBuffer());
      await imports.uploadImportChunk({ importId, file, position, content });
      sent += content.length;
      onProgress?.(sent / total);
    }
  }
  return importId;
}

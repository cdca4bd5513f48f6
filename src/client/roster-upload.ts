import type { MessageInitShape } from "@bufbuild/protobuf";
import type { UserImportOptionsSchema } from "../gen/postern/org/v1/import_service_pb.ts";
import type { Services } from "./services.ts";

export interface RosterFile {
  readonly name: string;
  readonly content: Blob;
}

export interface UploadOptions {
  readonly source?: string | undefined;
  /** Set if the files hold another system's users. */
  readonly users?: MessageInitShape<typeof UserImportOptionsSchema> | undefined;
  readonly onProgress?: (fraction: number) => void;
}

/** Creates an import and uploads its files. It returns the import's id. */
export async function uploadRoster(
  imports: Pick<Services["imports"], "createImport" | "uploadImportChunk">,
  files: readonly RosterFile[],
  { source = "", users, onProgress }: UploadOptions = {},
): Promise<string> {
  const { importId, chunkBytes } = await imports.createImport({
    source,
    users,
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

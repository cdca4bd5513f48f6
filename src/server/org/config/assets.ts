import type { JsonObject } from "@bufbuild/protobuf";
import type { FilterQuery } from "@mikro-orm/postgresql";
import { pathOf } from "../../../access/inheritance.ts";
import * as pb from "../../../gen/postern/org/v1/config_service_pb.ts";
import { audit } from "../../platform/audit/audit.ts";
import { findPage } from "../../platform/db/paging.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { newId } from "../../platform/ids.ts";
import { messageOf } from "../../platform/message.ts";
import { orNotFound } from "../../platform/refusal.ts";
import { maskedFields, notBlank } from "../../platform/update-mask.ts";
import { Asset, type Visibility } from "../../schema/tables/org-data.ts";
import { authorize, authorizeMember } from "../permissions/effective-permissions.ts";

const visibilities = mapEnum<Visibility, pb.Visibility>(pb.Visibility);

const valuesOf = ({ orgId, name, reference, visibility }: Asset): JsonObject => ({
  orgId,
  name,
  reference,
  visibility,
});

export async function createAsset(
  tx: CallerTx,
  { orgId, name, reference, ...request }: pb.CreateAssetRequest,
): Promise<{ asset: pb.Asset }> {
  const { tenantId } = tx;
  const visibility = visibilities.fromProto(request.visibility) ?? "local";
  const asset = await tx.em.add(Asset, {
    id: newId(),
    tenantId,
    orgId,
    name: name.trim(),
    reference,
    visibility,
    createdAt: tx.now,
  });
  await audit(tx, "asset.created", asset.id, { after: valuesOf(asset) });
  return { asset: assetMessage(asset) };
}

async function findManaged(tx: CallerTx, id: string): Promise<Asset> {
  const asset = orNotFound(await tx.em.findOne(Asset, id), "asset");
  await authorize(tx, "library:manage", asset.orgId);
  return asset;
}

export async function updateAsset(
  tx: CallerTx,
  request: pb.UpdateAssetRequest,
): Promise<{ asset: pb.Asset }> {
  const fields = maskedFields(request.updateMask, ["name", "reference", "visibility"]);
  const old = await findManaged(tx, request.assetId);
  const before = valuesOf(old);
  const asset = await tx.em.update(Asset, old, {
    ...(fields.has("name") && { name: notBlank("name", request.name) }),
    ...(fields.has("reference") && { reference: request.reference }),
    ...(fields.has("visibility") && {
      visibility: visibilities.fromProto(request.visibility) ?? "local",
    }),
  });
  await audit(tx, "asset.updated", asset.id, { before, after: valuesOf(asset) });
  return { asset: assetMessage(asset) };
}

export async function deleteAsset(tx: CallerTx, { assetId }: pb.DeleteAssetRequest): Promise<void> {
  const asset = await findManaged(tx, assetId);
  await tx.em.nativeDelete(Asset, assetId);
  await audit(tx, "asset.deleted", assetId, { before: valuesOf(asset) });
}

export async function listAvailableAssets(
  tx: CallerTx,
  request: pb.ListAvailableAssetsRequest,
): Promise<{ assets: pb.Asset[]; nextPageToken: string }> {
  const { org } = await authorizeMember(tx, request.orgId);
  const available: FilterQuery<Asset> = {
    $or: [
      { orgId: org.id },
      { orgId: pathOf(org), visibility: "descendants" },
      { visibility: "account" },
    ],
  };
  const { rows, nextPageToken } = await findPage(tx.em, Asset, available, "asc", request);
  return { assets: rows.map(assetMessage), nextPageToken };
}

function assetMessage({ visibility, ...asset }: Asset): pb.Asset {
  return messageOf(pb.AssetSchema, { ...asset, visibility: visibilities.toProto(visibility) });
}

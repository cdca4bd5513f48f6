import { isDeepStrictEqual } from "node:util";
import {
  type EntityData,
  EntityManager,
  type EntityName,
  type FilterQuery,
  type InferKyselyDB,
  LockMode,
  type RequiredEntityData,
} from "@mikro-orm/postgresql";
import type { Kysely } from "kysely";
import type { AnyTable } from "./tables.ts";
import type { Transaction, TransactionContext } from "./transaction.ts";

/** Query options that lock the rows found until the transaction ends. */
export const FOR_UPDATE = { lockMode: LockMode.PESSIMISTIC_WRITE } as const;

/** Like `FOR_UPDATE`, but leaves out the rows that another transaction has locked. */
export const SKIP_LOCKED = { lockMode: LockMode.PESSIMISTIC_PARTIAL_WRITE } as const;

const JOIN_OPTIONS = { columnNamingStrategy: "property", convertValues: true } as const;
export type Tables = InferKyselyDB<AnyTable, typeof JOIN_OPTIONS>;

/** MikroORM's entity manager, with the few operations that replace its unit of work. */
export class Queries extends EntityManager {
  async exists<Row extends object>(
    table: EntityName<Row>,
    where: FilterQuery<NoInfer<Row>>,
  ): Promise<boolean> {
    return (await this.count(table, where)) > 0;
  }

  /**
   * Runs a statement whose result is not needed, without a round trip of its own. It goes with the transaction's next
   * statement or with the commit, and an error in it is thrown there.
   */
  defer(sql: string, parameters: readonly unknown[] = []): void {
    this.transaction.defer(this.getPlatform().formatQuery(sql, parameters));
  }

  /** Like `insert`, as a deferred statement. */
  deferInsert<Row extends object>(
    table: EntityName<Row>,
    row: RequiredEntityData<NoInfer<Row>>,
  ): void {
    this.transaction.defer(
      this.qb(table)
        .insert(row as never)
        .getFormattedQuery(),
    );
  }

  get transaction(): Transaction {
    const context = this.getTransactionContext<TransactionContext>();
    if (context === undefined) throw new Error("There is no transaction.");
    return context.statements;
  }

  /** Inserts a row immediately, and returns it. */
  async add<Row extends object>(
    table: EntityName<Row>,
    row: RequiredEntityData<NoInfer<Row>>,
  ): Promise<Row> {
    await this.insert(table, { ...row } as Row);
    return row as Row;
  }

  /** Immediately writes those `values` that differ from `row`, and returns a copy of the row with the changes. */
  async update<Row extends object>(
    table: EntityName<Row>,
    row: NoInfer<Row>,
    values: Partial<NoInfer<Row>>,
  ): Promise<Row> {
    const changes = Object.fromEntries(
      Object.entries(values).filter(
        ([name, value]) => !isDeepStrictEqual(value ?? null, row[name as keyof Row] ?? null),
      ),
    );
    const key = Object.fromEntries(
      this.getMetadata(table).primaryKeys.map((name) => [name, row[name]]),
    );
    if (Object.keys(changes).length > 0)
      await this.nativeUpdate(table, key as FilterQuery<NoInfer<Row>>, changes as EntityData<Row>);
    return { ...row, ...changes };
  }

  /**
   * A Kysely builder for typed queries over several tables. Unlike the other methods, it does not apply the ORM's
   * tenant filter.
   */
  get joins(): Kysely<Tables> {
    return this.getKysely<Tables>(JOIN_OPTIONS);
  }
}

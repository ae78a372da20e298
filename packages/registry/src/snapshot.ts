import type { RecordKind, StoredRecord } from './record.ts';

/** All records in one process's memory. It only moves forward, and may do so while its reader awaits something. */
export class Snapshot {
  readonly epoch: string;
  sequence = 0;
  private readonly kinds = new Map<string, Map<string, StoredRecord>>();
  private readonly byKey = new Map<string, StoredRecord>();
  private readonly changes = new Map<string, number>();

  constructor(epoch: string) {
    this.epoch = epoch;
  }

  get<Value>(kind: RecordKind<Value>, id: string): StoredRecord<Value> | undefined {
    return this.kinds.get(kind.name)?.get(id) as StoredRecord<Value> | undefined;
  }

  /** `key` is one that `kind.keysOf` gives. */
  find<Value>(_kind: RecordKind<Value>, key: string): Value | undefined {
    return this.byKey.get(key)?.value as Value | undefined;
  }

  all<Value>(kind: RecordKind<Value>): Value[] {
    return Array.from(this.kinds.get(kind.name)?.values() ?? [], ({ value }) => value as Value);
  }

  /** Rises whenever a record of this kind changes. */
  changesOf(kind: { name: string }): number {
    return this.changes.get(kind.name) ?? 0;
  }

  apply(field: string, record: StoredRecord): void {
    const colon = field.indexOf(':');
    const [kind, id] = [field.slice(0, colon), field.slice(colon + 1)];
    const records = this.kinds.get(kind) ?? new Map<string, StoredRecord>();
    this.kinds.set(kind, records);
    const old = records.get(id);
    if (old && Number(old.version) >= Number(record.version)) return;
    for (const key of old?.keys ?? []) if (this.byKey.get(key) === old) this.byKey.delete(key);
    for (const key of record.keys) this.byKey.set(key, record);
    records.set(id, record);
    this.changes.set(kind, this.changesOf({ name: kind }) + 1);
  }
}

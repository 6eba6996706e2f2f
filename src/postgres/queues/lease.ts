import { ignore } from "../../common/in-turn.js";
import { lengthOf } from "../schema/text.js";
import { type Store, newReplicaId } from "../store.js";

/** What a lease tells its replica. */
export interface LeaseListener {
  /** `hasCondemned` says that dead replicas have rows to be freed. */
  renewed(hasCondemned: boolean): void;
  failed(error: unknown): void;
  /** Others may be running its rows by now. */
  lost(): void;
}

/** Keeps this replica alive in the eyes of the others. One row stands for all its claims, so renewing costs the same for any number. */
export class Lease {
  #renewal: NodeJS.Timeout | undefined;
  #expiry: NodeJS.Timeout | undefined;
  #isRenewing = false;
  #isRegistered = false;

  constructor(
    private readonly store: Store,
    private readonly listener: LeaseListener,
  ) {}

  async take(): Promise<void> {
    await this.#register();
    this.#renewal = setInterval(() => void this.#renew(), this.store.settings.lease / 4);
  }

  /** The database no longer knows this replica. It goes on as a new one, so that nothing from before can count. */
  condemned(replica: number): void {
    if (replica !== this.store.replica) return;
    this.store.replica = newReplicaId();
    this.#isRegistered = false;
    this.listener.lost();
    void this.#renew();
  }

  get isHeld(): boolean {
    return this.#isRegistered;
  }

  /** With `isClean`, it has no rows left, and need not be waited for. */
  async giveUp(isClean: boolean): Promise<void> {
    const { store } = this;
    const { replica } = store;
    clearInterval(this.#renewal);
    clearTimeout(this.#expiry);
    this.#renewal = undefined;
    this.#isRegistered = false;
    store.database?.replicas?.delete(replica);
    store.replica = newReplicaId();
    if (isClean)
      await store
        .control(`update ${store.schema}.replicas set expires_at = '-infinity' where id = $1`, [replica])
        .catch(ignore);
  }

  async #register(): Promise<void> {
    const { store } = this;
    const { replicas } = await store.open();
    const { schema, replica, settings } = store;
    const began = performance.now();
    replicas?.add(replica);
    // All who use an embedded database are in this process, so its leases need no clock.
    if (replicas)
      await store.control(
        `update ${schema}.replicas set expires_at = '-infinity' where id <> all($1::text::bigint[])`,
        [`{${[...replicas].join()}}`],
      );
    const expiry = replicas ? "'infinity'" : `clock_timestamp() + ${lengthOf(String(settings.lease))}`;
    await store.control(`insert into ${schema}.replicas values ($1, ${expiry}) on conflict do nothing`, [
      replica,
    ]);
    this.#isRegistered = replica === store.replica;
    if (!replicas) this.#expireFrom(began);
  }

  async #renew(): Promise<void> {
    const { store, listener } = this;
    const { replica } = store;
    if (this.#isRenewing || !this.#renewal) return;
    if (store.database?.replicas && this.#isRegistered) return listener.renewed(false);
    this.#isRenewing = true;
    try {
      if (!this.#isRegistered) await this.#register();
      const began = performance.now();
      const [row] = await store.control<{ alive: boolean; condemned: boolean }>(
        `select * from ${store.schema}.renew($1, $2)`,
        [replica, store.settings.lease],
      );
      this.#isRenewing = false;
      if (!row!.alive) return this.condemned(replica);
      if (replica === store.replica) this.#expireFrom(began);
      listener.renewed(row!.condemned);
    } catch (error) {
      this.#isRenewing = false;
      if (replica === store.replica) listener.failed(error);
    }
  }

  /** In two steps, so that after a long block of the event loop the overdue renewal has its chance. */
  #expireFrom(began: number): void {
    const quarter = this.store.settings.lease / 4;
    const lastQuarter = (): void =>
      void (this.#expiry = setTimeout(() => this.listener.lost(), quarter).unref());
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(lastQuarter, began + 3 * quarter - performance.now()).unref();
  }
}

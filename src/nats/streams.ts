import { isDeepStrictEqual } from "node:util";
import {
  DiscardPolicy,
  JetStreamApiError,
  type JetStreamManager,
  type StreamConfig,
  type StreamInfo,
} from "@nats-io/jetstream";
import { nanos } from "@nats-io/transport-node";
import { isPlainObject } from "../common/names.js";
import { refusal } from "./errors.js";
import type { Names } from "./names.js";
import type { Settings } from "./options.js";

const WEEK = 7 * 24 * 60 * 60 * 1000;
const STREAM_NOT_FOUND = 10059;
const MAX_BYTES_REQUIRED = 10113;

/** Whether the server answered with this error code. */
export function isApiError(error: unknown, code: number): boolean {
  return error instanceof JetStreamApiError && error.code === code;
}

/** The settings of `wanted` that `actual` does not have. The server leaves out what is zero, false or empty. */
export function driftOf<Config extends object>(
  actual: Config,
  wanted: Partial<Config>,
): (keyof Config & string)[] {
  const holds = (found: unknown, value: unknown): boolean =>
    value === undefined ||
    (isPlainObject(value)
      ? Object.keys(value).every((key) => holds((found as typeof value | undefined)?.[key], value[key]))
      : isDeepStrictEqual(found, value) || (isUnset(found) && isUnset(value)));
  return (Object.keys(wanted) as (keyof Config & string)[]).filter((key) => !holds(actual[key], wanted[key]));
}

function isUnset(value: unknown): boolean {
  return !value || value === -1 || value === "none" || (Array.isArray(value) && value.length === 0);
}

/** Makes both streams, or corrects them. Gives the time at which the event stream was made, and the names of those that it made. */
export async function ensureStreams(
  manager: JetStreamManager,
  names: Names,
  { stream, deadLetterStream }: Settings,
): Promise<{ created: string; made: string[] }> {
  const made: string[] = [];
  const ensure = async (
    name: string,
    subject: string,
    stated: Partial<StreamConfig>,
    defaults: Partial<StreamConfig>,
    fallback: Partial<StreamConfig> = {},
  ): Promise<StreamInfo> => {
    const add = (more: Partial<StreamConfig>): Promise<StreamInfo> =>
      manager.streams.add({ ...defaults, ...more, ...stated, name, subjects: [subject] });
    const create = async (error: unknown): Promise<StreamInfo> => {
      if (!isApiError(error, STREAM_NOT_FOUND)) throw error;
      made.push(name);
      return (
        add({})
          .catch((it: unknown) => (isApiError(it, MAX_BYTES_REQUIRED) ? add(fallback) : Promise.reject(it)))
          // Another process may have been first.
          .catch((it: unknown) => manager.streams.info(name).catch(() => Promise.reject(it)))
      );
    };
    let what = `The stream ${name} could not be set up`;
    try {
      const info = await manager.streams.info(name).catch(create);
      const subjects = (info.config.subjects as string[] | undefined) ?? [];
      const wanted = {
        ...stated,
        no_ack: false,
        sealed: false,
        subjects: subjects.includes(subject)
          ? subjects
          : [...subjects.filter((it) => !it.startsWith(subject.slice(0, -1))), subject],
      };
      const drift = driftOf(info.config, wanted);
      if (drift.length === 0) return info;
      what = `The stream ${name} has another ${drift.join(", ")} than this service needs, and could not be corrected`;
      // The server refuses a window for duplicates that is longer than the age.
      const window = Math.min(info.config.duplicate_window, stated.max_age || Infinity);
      await manager.streams.update(name, { duplicate_window: window, ...wanted });
      return info;
    } catch (error) {
      throw refusal("NATS_SETUP_FAILED", what, error);
    }
  };
  const { created } = await ensure(names.eventStream, names.subject("events", ">"), stream, {
    max_age: nanos(WEEK),
  });
  await ensure(
    names.deadStream,
    names.subject("dead", ">"),
    deadLetterStream,
    // When it is full, an event waits in its own stream, and no earlier letter is dropped.
    { num_replicas: stream.num_replicas ?? 1, discard: DiscardPolicy.New },
    { max_bytes: stream.max_bytes },
  );
  return { created, made };
}

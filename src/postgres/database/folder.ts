// PGlite would open a folder twice, and would leave one unusable if it were killed while making it.
import { randomUUID } from "node:crypto";
import {
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";

const LOCK = "wirebus.lock";
const UNFINISHED = "wirebus.new";
const POSTGRES_FILES = /^(base|global|pg_\w+(\.conf)?|PG_VERSION|postgresql(\.auto)?\.conf|postmaster\.\w+)$/;

/** Whether a database has been made in `folder`. */
export function holdsDatabase(folder: string): boolean {
  return existsSync(join(folder, "PG_VERSION")) && !existsSync(join(folder, UNFINISHED));
}

/** Takes `folder` for this process, and runs `open`. Gives its result, and the function that frees the folder. */
export async function inLockedFolder<Opened>(
  folder: string,
  open: () => Promise<Opened>,
): Promise<[Opened, () => void]> {
  mkdirSync(folder, { recursive: true });
  const unlock = lock(join(folder, LOCK));
  try {
    const mark = join(folder, UNFINISHED);
    if (existsSync(mark))
      for (const name of readdirSync(folder))
        if (POSTGRES_FILES.test(name)) rmSync(join(folder, name), { recursive: true });
    if (!readdirSync(folder).some((name) => POSTGRES_FILES.test(name))) writeFileSync(mark, "");
    const opened = await open();
    rmSync(mark, { force: true });
    return [opened, unlock];
  } catch (error) {
    unlock();
    throw error;
  }
}

function lock(path: string): () => void {
  const own = `${process.pid} ${birthOf(process.pid) ?? ""}`;
  const aside = `${path}.${randomUUID()}`;
  for (;;) {
    try {
      // A link appears with its content, so no other process can read it half written.
      writeFileSync(aside, own);
      linkSync(aside, path);
      return () => rmSync(path, { force: true });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    } finally {
      rmSync(aside, { force: true });
    }
    try {
      const holder = readFileSync(path, "utf8");
      const [pid = "", birth] = holder.split(" ");
      if (Number(pid) > 0 && birthOf(Number(pid)) === birth)
        throw new Error(
          `process ${pid} has it open, and a folder serves one at a time. If that is untrue, delete ${path}`,
        );
      renameSync(path, aside);
      // Another process may have taken the dead one's place between those two lines.
      if (readFileSync(aside, "utf8") !== holder) renameSync(aside, path);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
    }
  }
}

/** What tells a process from a later one with its id, where the system says; `undefined` if it is not running. */
function birthOf(pid: number): string | undefined {
  try {
    if (!existsSync("/proc/self/stat")) return (process.kill(pid, 0), "");
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^.*\) /s, "")
      .split(" ");
    return fields[0] === "Z" ? undefined : fields[19];
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM" ? "" : undefined;
  }
}

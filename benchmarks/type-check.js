import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { range } from "./parts.js";

const root = join(import.meta.dirname, "..");

/** A program whose registrations each have two dependencies and a subscription, or a request. */
function program(size, style) {
  const parts = range(size).map((n) => {
    if (style === "functions") {
      const [define, replies, wiring] =
        n % 2 ? ["defineRequest", ".replies<number>()", "handler"] : ["defineEvent", "", "subscriber"];
      return `const Message${n} = ${define}("message${n}").carries<{ field${n}: number }>()${replies};
        container.register(${wiring}(Message${n}, { clock: Clock, mailer: Mailer }, (it, { clock }) => it.field${n} + clock.now));`;
    }
    const [base, wiring, reply] =
      n % 2 ? ["extends RequestFor<number>", "handles", "1"] : ["", "subscribesTo", ""];
    return `class Message${n} ${base} { readonly field${n} = 1; }
      class Handler${n} { constructor(readonly clock: Clock, readonly mailer: Mailer) {} handle(_: Message${n}) { return ${reply}; } }
      container.register(component(Handler${n}, [Clock, Mailer]).transient().${wiring}(Message${n}).withMethod());`;
  });
  return `import { Container, RequestFor, component, defineEvent, defineRequest, handler, messaging, subscriber } from ${JSON.stringify(join(root, "dist/index.js"))};
    class Clock { now = 0; }
    class Mailer { send() {} }
    const container = new Container().addFacility(messaging());
    ${parts.join("\n")}`;
}

/** The milliseconds that a run of `tsc` takes to check `size` registrations. It fails if they do not compile. */
export function typeCheckTime(size, style) {
  const folder = mkdtempSync(join(tmpdir(), "wirebus-types-"));
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target esnext".split(" ");
  try {
    writeFileSync(join(folder, "wiring.mts"), program(size, style));
    const began = performance.now();
    execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc"), ...flags, "wiring.mts"], {
      cwd: folder,
      stdio: "inherit",
    });
    return performance.now() - began;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

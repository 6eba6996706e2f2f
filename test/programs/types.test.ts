import { readFileSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { compile } from "../support/compiler.js";
import { insidePackage, projectText, root, writeFiles } from "../support/files.js";

const PRELUDE = `
import { Bus, type Class, Container, type Factory, type MessageContext, type Next, type Owned, RequestFor, StreamOf, all, argument, asyncFactory, component, defineEvent, defineRequest, handler, subscriber, type Fields, emits, factory, factoryOf, family, fields, generic, instance, lazy, middleware, optional, owned, setting, token, value } from "wirebus";
import { remoteService } from "wirebus/nats";
import { Sagas, Sql, recurring, storedSaga, transactional, viaDrizzle, viaKnex, viaKysely, viaTypeOrm, postgres } from "wirebus/postgres";
import { classesIn } from "wirebus/node";
import { z } from "zod";
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(actual: A): { is<B>(...proof: Same<A, B> extends true ? [] : [never]): void };
abstract class Mailer { abstract send(text: string): Promise<void> }
class Smtp implements Mailer { async send() {} port() { return 25 } }
class Clock { now() { return 0 } }
class Sealed { private constructor(readonly id: number) {} static async open() { return new Sealed(1) } }
class Joined { constructor(readonly name: string) {} }
class JoinedLate extends Joined { late = true }
class Left { constructor(readonly reason: number) {} }
class Count extends RequestFor<number> {}
class Tail extends StreamOf<string> {}
class Welcome { constructor(readonly mailer: Mailer, readonly clock?: Clock) {} handle(event: Joined, context: MessageContext) {} late(event: JoinedLate) {} count(request: Count) { return 1 } async later() { return 1 } text() { return "" } async *tail() { yield "" } wrap(request: Count, next: Next<number>) { return next() } }
class Injected { static inject = [Mailer] as const; constructor(readonly mailer: Mailer) {} }
class Misinjected { static inject = [Clock] as const; constructor(readonly mailer: Mailer) {} }
class Rich { constructor(a: Mailer[], b: () => Clock, c: Owned<Clock>, d: { port: number }, e: Factory<Clock, [string]>, f: string, g: string[]) {} }
class Repository<E> { constructor(readonly entity: Class<E>) {} first!: E }
const RepositoryOf = family(<E,>(entity: Class<E>) => token<Repository<E>>(entity.name));
const Port = token<number>("Port");
const Placed = defineEvent("placed", z.object({ id: z.string(), total: z.number().default(0) }));
const Paid = defineEvent("paid", z.object({ id: z.string(), total: z.number().default(0) }));
const Quote = defineRequest("quote").carries<{ count: number }>().replies<number>();
const checkout = storedSaga("checkout", { deps: { clock: Clock }, initial: () => ({ items: 0 }) });
const welcome = component(Welcome, [Mailer]);
declare const container: Container, bus: Bus, clocks: Factory<Clock, [string]>;
`;

const COMPILES = [
  "container.register(transactional(Count), recurring('r', '* * * * *', (due) => (typeOf(due).is<Date>(), new Left(1))), checkout.startsOn(Joined, (it) => it.name, (event, saga, deps) => { typeOf(event).is<Joined>(); typeOf(saga.state).is<{ items: number }>(); typeOf(deps.clock).is<Clock>() }))",
  "typeOf(container.resolve(Sagas).get(checkout, 1)).is<Promise<{ items: number } | undefined>>(), typeOf(container.resolve(Sql).transaction(async () => 1)).is<Promise<number>>()",
  "storedSaga('s', { initial: () => ({ n: 0 }), version: 2, upgrade: (old: { text: string }) => ({ n: old.text.length }) })",
  "(db: import('kysely').Kysely<{ t: { n: number } }>, pool: import('pg').Pool) => (postgres({ database: pool, transactions: viaKysely(db) }), typeOf(viaKysely(db).current.selectFrom('t').select('n').execute()).is<Promise<{ n: number }[]>>())",
  "(db: import('drizzle-orm/node-postgres').NodePgDatabase, sql: typeof import('drizzle-orm').sql, table: import('drizzle-orm/pg-core').PgTable, database: import('@electric-sql/pglite').PGlite) => (postgres({ database }), viaDrizzle(db, sql).current.select().from(table))",
  "(knex: import('knex').Knex, source: import('typeorm').DataSource) => (viaKnex(knex).current('t').select(), typeOf(viaTypeOrm(source).current).is<import('typeorm').EntityManager>())",
  "container.register(component(Smtp).as(Mailer).transient().named('a'), component(Injected), component(Welcome, [Smtp, optional(Clock)]))",
  "component(Rich, [all(Mailer), lazy(Clock), owned(Clock), fields({ port: Port }), factoryOf(Clock), argument<string>(0), value(['a'])])",
  "container.register(welcome.subscribesTo(JoinedLate).where((it) => it.late).order(1).withMethod().scoped().subscribesTo(Joined).withMethod((it) => it.handle))",
  "welcome.handles(Count).withMethod('count').handles(Count).withMethod('later').handles(Tail).withMethod('tail').wraps(Count).withMethod('wrap')",
  "factory(Mailer, [Port], (port) => (typeOf(port).is<number>(), new Smtp())).onCreate((it) => it.port())",
  "asyncFactory(Sealed, [], () => Sealed.open()), typeOf(container.resolve(Sealed)).is<Sealed>()",
  "typeOf(container.resolve(Mailer)).is<Mailer>(), typeOf(container.resolve(optional(Port))).is<number | undefined>()",
  "typeOf(bus.request(new Count())).is<Promise<number>>(), typeOf(bus.stream(new Tail())).is<AsyncIterableIterator<string>>()",
  "typeOf(container.resolve(RepositoryOf(Joined)).first).is<Joined>(), generic(RepositoryOf, (entity) => component(Repository, [value(entity)]))",
  "typeOf(container.resolve(setting('port', z.coerce.number()))).is<number>()",
  "middleware(Count, async (_, next) => (await next()) + 1), middleware(Object, (_, next) => next()), bus.subscribe(Object, () => {})",
  "(<E extends object>(event: E) => bus.publish(event))",
  "(await classesIn('.')).map((type) => component(type).subscribesTo(Joined).withMethod())",
  "welcome.startable({ start: 'later' }).properties({ clock: optional(Clock) }), remoteService('mail', Mailer, ['send'])",
  "typeOf(Placed({ id: '' }).total).is<number>(), new Placed({ id: '' }), typeOf(bus.request(Quote({ count: 1 }))).is<Promise<number>>()",
  "container.register(subscriber(Placed, { mailer: Mailer, clock: optional(Clock) }, (event, { mailer, clock }) => (typeOf(clock).is<Clock | undefined>(), mailer.send(event.id))).where((it) => it.total > 1).onQueue('q', { key: (it) => it.id }).sends(Quote))",
  "handler(Quote, {}, async ({ count }) => count).timeout(1), handler(Tail, {}, async function* () { yield '' }), handler(Count, {}, () => 1)",
  "bus.publish([Placed({ id: '' }), new Joined('')], { parallel: true }), typeOf({} as Fields<Joined & Clock>).is<{ readonly name: string }>()",
  "(<R extends RequestFor<number>>(type: Class<R>) => welcome.handles(type).withMethod((it) => it.later))",
  "{ await using scope = container.createScope(); await using child = container.createChild(); using subscription = bus.subscribe(Joined, () => {}) }",
];

const FAILS = [
  [
    "checkout.on(Joined, (it) => it.name, (_, saga) => { saga.state.item = 1 })",
    /Property 'item' does not exist/,
  ],
  ["checkout.on(Joined, (it) => it.name, (_, __, { mailer }) => mailer)", /Property 'mailer' does not exist/],
  ["checkout.on(Joined, (it) => it, () => {})", /not assignable to type 'StoredKey'/],
  ["checkout.on(Joined, (it) => it.name, (_, saga) => saga.publish(new Count()))", /bus\.request\(\)/],
  ["component(Welcome)", /list their dependencies/],
  ["component(Welcome, [])", /Source has 0 element\(s\) but target requires 1/],
  ["component(Welcome, [Clock])", /'typeof Clock' is not assignable to type 'Dependency<Mailer>'/],
  ["component(Welcome, [optional(Mailer)])", /Mailer \| undefined/],
  ["component(Welcome, [() => new Smtp()])", /not assignable to type 'Dependency<Mailer>'/],
  ["component(Welcome, [Mailer, Clock, Port])", /target allows only 2/],
  ["component(Misinjected)", /static inject does not match/],
  ["component(Mailer)", /abstract/],
  ["component(Clock).as(Mailer)", /does not implement this service/],
  ["instance(Port, 'x')", /'string' is not assignable to parameter of type 'number'/],
  ["factory(Port, [], () => 'x')", /'string' is not assignable to type 'number'/],
  ["welcome.subscribesTo(Joined).withMethod('hnadle')", /has no method 'hnadle'/],
  ["component(Clock).subscribesTo(Joined).withMethod()", /has no method 'handle'/],
  ["welcome.subscribesTo(Left).withMethod()", /'handle' does not take this message/],
  ["welcome.subscribesTo(Joined).withMethod('late')", /'late' does not take this message/],
  ["welcome.subscribesTo(Left).withMethod((it) => it.handle)", /Property 'name' is missing in type 'Left'/],
  ["welcome.handles(Count).withMethod('text')", /'text' returns the wrong type of reply/],
  ["welcome.handles(Tail).withMethod('later')", /wrong type of reply/],
  ["welcome.handles(Joined)", /RequestFor/],
  ["welcome.subscribesTo(Count)", /bus\.request\(\)/],
  [
    "container.register(welcome.subscribesTo(Joined))",
    /EventSubscription<Welcome, Joined>' is not assignable to parameter of type 'AnyRegistration'/,
  ],
  ["bus.publish(new Count())", /'"bus\.request\(\)"' is not assignable to type '"bus\.publish\(\)"'/],
  ["bus.request(new Joined(''))", /RequestFor/],
  ["emits(Joined).publish(new Left(1))", /'Left' is not assignable to parameter of type 'Joined\b/],
  ["middleware(Count, () => 'x')", /'string' is not assignable/],
  ["clocks.create(1)", /'number' is not assignable to parameter of type 'string'/],
  ["component(Joined, [argument<number>(0)])", /Modifier<number>/],
  ["welcome.startable({ start: 'opne' })", /"opne"/],
  ["welcome.interceptedBy(Clock)", /Interceptor/],
  ["Placed({ id: 1 })", /^Type 'number' is not assignable to type 'string'.$/],
  [
    "const paid: InstanceType<typeof Paid> = Placed({ id: '' })",
    /'"placed"' is not assignable to type '"paid"'/,
  ],
  ["handler(Quote, {}, () => 'x')", /^Type 'string' is not assignable to type '[^\n]*number[^\n]*$/],
  ["subscriber(Placed, {}, (event) => event.price)", /^Property 'price' does not exist[^\n]*$/],
  [
    "subscriber(Placed, { mailer: Mailer }, (_, { clock }) => clock)",
    /^Property 'clock' does not exist[^\n]*$/,
  ],
  ["subscriber(Quote, {}, () => {})", /bus\.request\(\)/],
  ["handler(Placed, {}, () => {})", /RequestFor/],
  ["handler(Quote, {}, () => 1).onQueue('q')", /^Property 'onQueue' does not exist[^\n]*$/],
  ["generic(RepositoryOf, () => component(Clock))", /Repository/],
  ["remoteService('mail', Smtp, ['port'])", /"port"/],
];

const folder = join(insidePackage, "types");
const lines = [
  ...PRELUDE.split("\n"),
  ...[...COMPILES, ...FAILS.map(([code]) => code)].map((code) => `${code};`),
];
let diagnostics;
const saidOf = (code) =>
  diagnostics
    .filter(({ line }) => lines[line] === `${code};`)
    .map(({ text }) => text)
    .join("\n");

beforeAll(
  () =>
    void (diagnostics = compile([join(writeFiles(folder, { "cases.ts": lines.join("\n") }), "cases.ts")])),
);
afterAll(() => rmSync(folder, { recursive: true }));

test("the prelude compiles", () =>
  expect(diagnostics.filter(({ line }) => !(line >= PRELUDE.split("\n").length))).toEqual([]));
test.each(COMPILES)("compiles: %s", (code) => expect(saidOf(code)).toBe(""));
test.each(FAILS)("fails: %s", (code, words) => expect(saidOf(code)).toMatch(words));

const declarations = readdirSync(join(root, "dist"), { recursive: true })
  .filter((it) => it.endsWith(".d.ts"))
  .map((it) => join(root, "dist", it));

test("the root's declarations are sound by themselves, and none of the package's has an any", () => {
  expect(compile([join(root, "dist/index.d.ts")], { skipLibCheck: false, types: [] })).toEqual([]);
  const hasAny = (node) => node.kind === ts.SyntaxKind.AnyKeyword || ts.forEachChild(node, hasAny);
  expect(
    declarations.filter((path) =>
      hasAny(ts.createSourceFile(path, readFileSync(path, "utf8"), ts.ScriptTarget.Latest)),
    ),
  ).toEqual([]);
});

test("every export has hover text", () => {
  const entries = Object.values(JSON.parse(projectText("package.json")).exports).flatMap(({ types }) =>
    types ? join(root, types) : [],
  );
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const exported = entries.flatMap((path) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path))),
  );
  const original = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  expect(exported.length).toBeGreaterThan(100);
  expect(
    exported
      .filter((it) => original(it).getDocumentationComment(checker).length === 0)
      .map(({ name }) => name),
  ).toEqual([]);
});

import { nameOf } from "../../common/names.js";
import type { ComponentRecord } from "../graph/component-record.js";
import { Failure, failureAt } from "../lifetime/failure.js";
import type { Getter } from "../lifetime/getter.js";
import type { Frame } from "../lifetime/lifetime.js";
import type { Key } from "../registration/keys.js";
import { Cell } from "./cell.js";
import { constructorFor } from "./construct.js";
import { ABSENT, suppliedValue } from "./given-objects.js";
import type { Maker } from "./maker.js";
import { ownedFields } from "./owned-field.js";
import { cellFreeGetter, needsScope, scopedGetter } from "./scoped.js";
import { specialised } from "./specialise.js";
import { customGetter, pooledGetter } from "./stored-lifestyles.js";

/** Builds the getter that gives a component according to its lifestyle. */
export function activate(maker: Maker): Getter {
  const { state } = maker;
  const { component, runtime } = state;
  const rule = component.definition.lifestyle;
  if (rule.kind === "supplied") return suppliedGetter(component);
  const general = constructorFor(maker);
  maker.make = rule.kind === "singleton" ? general : warmingUp(maker, general);
  switch (rule.kind) {
    case "singleton":
      return (_, wait) => (state.cell = Cell.usable(state.cell, runtime.root, "shared")).get(maker, wait);
    case "transient":
      return (lifetime, wait) => maker.make(lifetime, wait);
    case "scoped":
      return scopedGetter(maker);
    case "bound":
      return boundGetter(maker, rule.anchor, rule.nearest);
    case "pooled":
      return pooledGetter(maker, rule);
    case "custom":
      return customGetter(maker, rule.custom);
  }
}

/** Specialises from the second instance on, so that what is made only once costs no compiling. */
function warmingUp(maker: Maker, general: Getter): Getter {
  let madeOnce = false;
  let hasFields = false;
  return (lifetime, wait) => {
    if (!madeOnce) {
      const fieldsBefore = ownedFields.made;
      const made = general(lifetime, wait);
      madeOnce = true;
      hasFields = ownedFields.made !== fieldsBefore;
      return made;
    }
    const cellFree = maker.node.kind === "scoped" && !hasFields ? cellFreeGetter(maker) : undefined;
    maker.make = (cellFree ? undefined : specialised(maker)) ?? general;
    if (maker.node.kind === "transient") maker.get = maker.make;
    else if (cellFree) maker.get = cellFree;
    return maker.make(lifetime, wait);
  };
}

function suppliedGetter(component: ComponentRecord): Getter {
  return (lifetime) => {
    const value = suppliedValue(component, lifetime);
    if (value !== ABSENT) return value;
    if (!lifetime.scope) throw needsScope(component);
    const { label } = component;
    const { name } = component.definition;
    const reason = `This scope was not given ${label}. Pass instance(${nameOf(component.services[0]!)}, ...)${name === undefined ? "" : `.named("${name}")`} to createScope().`;
    throw failureAt(new Failure("NOT_SUPPLIED", reason), component);
  };
}

function boundGetter(maker: Maker, service: Key, nearest: boolean): Getter {
  const { component } = maker.state;
  return (lifetime, wait) => {
    let anchor: Frame["anchor"];
    for (let frame = lifetime.frame; frame && !(nearest && anchor); frame = frame.outer) {
      if ((frame.anchor?.component as ComponentRecord | undefined)?.is(service)) anchor = frame.anchor;
    }
    if (!anchor) {
      const reason = `${component.label} is bound to ${nameOf(service)}, so it can only be a dependency under one.`;
      throw failureAt(new Failure("NEEDS_ANCHOR", reason), component);
    }
    const cell = Cell.usable(anchor.cells.get(component), anchor.lifetime, "shared");
    anchor.cells.set(component, cell);
    return cell.get(maker, wait);
  };
}

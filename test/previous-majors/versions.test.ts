import { Module } from "@nestjs/common";
import express from "express";
import fastify from "fastify";
import { createRequire } from "node:module";
import { expect, test } from "vitest";

test("this run of the host suites has Express 4, Fastify 4 and Nest 11", () => {
  const require = createRequire(import.meta.url);
  expect([require("express/package.json").version[0], fastify().version[0]]).toEqual(["4", "4"]);
  expect(require("@nestjs/common/package.json").version).toMatch(/^11\./);
  expect([express, Module]).toEqual([require("express"), require("@nestjs/common").Module]);
});

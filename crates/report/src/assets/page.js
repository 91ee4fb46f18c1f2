// Steps through message diagrams, and switches the colour scheme. The pages can be read without it.
"use strict";

function stepThrough(run) {
  const slider = run.querySelector("input[type=range]");
  const frame = run.querySelector(".frame");
  const now = run.querySelector(".now");
  const steps = run.querySelectorAll(".steps > li");
  const parts = run.querySelectorAll("[data-step]");
  let at = steps.length;
  const targets = { first: () => 0, previous: () => at - 1, next: () => at + 1, last: () => steps.length };
  const keys = { Home: "first", ArrowLeft: "previous", ArrowRight: "next", End: "last" };

  function show(step) {
    at = Math.max(0, Math.min(steps.length, step));
    for (const part of parts) {
      const from = Number(part.dataset.step);
      part.classList.toggle("later", from > at);
      part.classList.toggle("current", from === at);
      part.classList.toggle("flying", from <= at && at < Number(part.dataset.until));
    }
    slider.value = at;
    run.querySelector("output").textContent = `step ${at} of ${steps.length}`;
    if (at === 0) {
      now.textContent = "The root: no process has taken a step.";
    } else {
      now.replaceChildren(...steps[at - 1].cloneNode(true).children);
    }
  }

  function go(step) {
    show(step);
    const dot = run.querySelector(`.step[data-step="${Math.max(at, 1)}"] .dot`).getBoundingClientRect();
    const box = frame.getBoundingClientRect();
    if (dot.left < box.left + 60 || dot.right > box.right - 60) {
      frame.scrollLeft += dot.left - box.left - box.width / 2;
    }
  }

  slider.addEventListener("input", () => go(Number(slider.value)));
  run.addEventListener("click", (event) => {
    const button = event.target.closest("[data-go]");
    const step = event.target.closest(".step");
    if (button) go(targets[button.dataset.go]());
    if (step) go(Number(step.dataset.step));
  });
  run.addEventListener("keydown", (event) => {
    const target = targets[keys[event.key]];
    if (target && event.target !== slider && !(event.altKey || event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      go(target());
    }
  });
  if (steps.length > 0) {
    run.querySelector(".controls").hidden = now.hidden = false;
    show(at);
  }
}

function offerSchemes(button) {
  const root = document.documentElement;
  // A browser may refuse storage to a page from a file. The choice then lasts as long as the page.
  const stored = (use) => {
    try {
      return use(sessionStorage);
    } catch {
      return null;
    }
  };
  root.style.colorScheme = stored((storage) => storage.getItem("scheme")) ?? "";
  button.hidden = false;
  button.addEventListener("click", () => {
    const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    root.style.colorScheme = (root.style.colorScheme || preferred) === "dark" ? "light" : "dark";
    stored((storage) => storage.setItem("scheme", root.style.colorScheme));
  });
}

document.querySelectorAll(".run").forEach(stepThrough);
offerSchemes(document.getElementById("scheme"));

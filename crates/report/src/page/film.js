for (const film of document.querySelectorAll(".film:has(.controls)")) {
  const slider = film.querySelector("input");
  const button = film.querySelector("button");
  const times = slider.dataset.times.split(" ");
  let timer = null;

  const show = () => {
    for (const panel of film.querySelectorAll(".panel")) {
      panel.querySelectorAll(".still").forEach((still, index) => {
        still.classList.toggle("shown", index === slider.valueAsNumber);
      });
    }
    film.querySelector("output").textContent = `${slider.dataset.variable} = ${times[slider.valueAsNumber]}`;
  };
  const pause = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % times.length;
    show();
  };

  slider.addEventListener("input", () => {
    pause();
    show();
  });
  button.addEventListener("click", () => {
    if (timer !== null) return pause();
    timer = setInterval(advance, Math.max(70, 3000 / times.length));
    button.textContent = "Pause";
  });
  // A reload may restore the slider's last position.
  show();
}

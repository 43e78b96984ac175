website:
  sidebar:
    - id: manual
      title: Manual
      style: docked
      collapse-level: 1
      contents:
        - { text: Home, href: index.ipynb }
        - { section: Guide, contents: "1_using/*.ipynb" }
        - { section: Case studies, contents: "2_cases/*.ipynb" }
        - section: The paper
          contents:
            - 00_model.ipynb
            - 01_kernels.ipynb
            - 02_lower_bound.ipynb
            - 03_updates.ipynb
            - 04_prediction.ipynb
            - 05_experiments.ipynb
        - { section: Evidence, contents: "3_evidence/*.ipynb" }
        - api.ipynb
        - references.ipynb
    - id: inside
      title: Inside the library
      style: docked
      collapse-level: 1
      contents:
        - 4_beyond/0_the_paper_made_fast.ipynb
        - { section: The search, contents: "4_beyond/1_search/*.ipynb" }
        - { section: Engines, contents: "4_beyond/2_engines/*.ipynb" }
        - { section: State and priors, contents: "4_beyond/3_priors/*.ipynb" }
        - { section: Kernels and latents, contents: "4_beyond/4_kernels/*.ipynb" }
        - { section: Long records, contents: "4_beyond/5_long_records/*.ipynb" }
        - { section: Optional terms, contents: "4_beyond/6_departures/*.ipynb" }
        - { section: Drivers, contents: "4_beyond/7_drivers/*.ipynb" }
        - { section: Intermittent forces, contents: "4_beyond/8_intermittent/*.ipynb" }
        - { section: After the fit, contents: "4_beyond/9_after_the_fit/*.ipynb" }
        - { section: Reading data, contents: "5_internals/1_data/*.ipynb" }
        - { section: Running a fit, contents: "5_internals/2_fitting/*.ipynb" }
        - { section: Reports and files, contents: "5_internals/3_results/*.ipynb" }
        - { section: Data sets, contents: "5_internals/4_data_sets/*.ipynb" }

properties:
  ms:
    description: Studies of mass spectra. `time_range`, `channels` (`positive`, `negative`), `preprocess.peak_width`, `detect.prominence`, `detect.shoulders` and `align.max_shift` apply too.
    type: object
    additionalProperties: false
    properties:
      untargeted:
        description: Analyse the spectra of ANDI-MS files, and not their total ion current. The scans of mzML and mzXML are always analysed.
        type: boolean
        default: false
      deconvolve:
        description: Make each compound of electron-impact GC-MS runs one feature, with its spectrum. Of the other settings of `ms`, only `library` then applies.
        type: boolean
        default: false
      library:
        description: An MSP file of spectra, from which each deconvolved feature gets its best matches.
        examples: [library.msp]
        type: [string, "null"]
        default: null
      centroid_ppm:
        description: How far an ion's centroids move from scan to scan, which is the step of their master axis. By default it is estimated for the study.
        examples: [5]
        type: [number, "null"]
        minimum: 0.1
        maximum: 2000
        default: null
      noise_threshold:
        description: A point is removed if it and its neighbours in m/z and time are all below this many times the noise.
        type: number
        exclusiveMinimum: 0
        default: 5
      signal_to_noise:
        description: Below this ratio of height to noise a re-extracted peak is `not_detected`. A feature that reaches it in no sample is dropped.
        type: number
        exclusiveMinimum: 0
        default: 10
      labels:
        description: A filled-in copy of `results/ms/labels.csv`, to train the random forest that filters regions. Without it a fixed rule applies.
        examples: [labels.csv]
        type: [string, "null"]
        default: null
